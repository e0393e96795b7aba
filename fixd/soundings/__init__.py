"""A day's pings, placed between its fixes and reduced for the tide."""
