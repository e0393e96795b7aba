"""Links move bytes: serial, TCP or UDP. They know no protocol."""
