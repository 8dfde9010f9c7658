"""Reads the common messages with no Python for each, and leaves every other to be read one by one.

A stream's wanted fields form a tree. A kernel walks each message along it, and leaves at every node a number
or a *token*, which stands for a distinct value. What a token means is not decided here: the code that reads
one by one is asked, once for each. Whatever is in doubt declines its message, which is then only slower.

Start at `reader.py`, then `way.py`. `fields.py` and `events.py` make the trees, `enclosing.py` puts envelopes
around them, and `kernels/` has what is compiled. Avro and Protobuf are first rewritten, by `programs/`.
"""
