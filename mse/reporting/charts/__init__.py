"""The charts that follow a reader's view. Each is described once, for `svg.py` or `drawing.py` to draw.

All of this folder also runs in the browser, so it keeps to the plain Python that
`browser/translation.py` describes.
"""
