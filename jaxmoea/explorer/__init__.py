"""The interactive page of `Front.explore`. `page_data` makes its data, and the scripts in `page/` draw them.

It knows a front only by its attributes, since the results build on it.
"""
