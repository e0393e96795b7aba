"""Fixes to NMEA 0183 and MQTT."""
