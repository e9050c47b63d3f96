"""Tables in text, found by their structure."""
