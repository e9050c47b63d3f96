"""The HTTP routes and sockets. The routes and frames are public; these modules are not."""
