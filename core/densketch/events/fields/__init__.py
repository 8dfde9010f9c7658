"""Single fields: what role one has, and how its values are read and written.

Start at `roles.py`. `forms.py` reads values of every role, with the help of `times.py`; `ids.py` makes ids.
"""
