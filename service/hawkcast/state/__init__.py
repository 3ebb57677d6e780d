"""What is remembered about an item: the fold, the record and the features. Arrays in, arrays out."""
