"""Turns the messages of a platform's own topics into events.

`Settings.inputs` holds an `Input` for each topic. It is plain data, with the preset already worked in: see `rules.py`.
`Settings.mappers()` gives a `Mapper` for each, which is the one definition of what a message means:

    mapper = settings.mappers()[topic]
    await mapper.prepare(records)  # raises Unavailable while a schema that they need cannot be fetched
    for record in records:
        events, rejections, skip = mapper.map(record.value, record.key, record.headers, received_at, now)

A message passes through `formats.py` (bytes to a document), `envelopes.py` (a preset's wrapping), `mapper.py` (which
rules hold) and `values.py` (what a value means as an id, a number or a time).
"""
