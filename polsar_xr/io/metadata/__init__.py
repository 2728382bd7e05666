"""Reading what describes an image: text, XML, headers and georeferencing."""
