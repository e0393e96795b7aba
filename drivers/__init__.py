"""One module per receiver format, each found through the ``fixd.drivers`` entry-point group."""
