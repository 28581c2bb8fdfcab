"""The interactive page of `Front.explore`. `view` makes its data, and `page.js` draws them with Plotly.

It knows a front only by its attributes, since the results build on it.
"""
