"""Starting and supervising processes and embedded servers."""
