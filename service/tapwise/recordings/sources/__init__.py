"""Instruments that are heard as they run: serial ports and MQTT brokers."""
