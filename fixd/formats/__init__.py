"""Files and sentences: reading and writing them, with no knowledge of what they are for."""
