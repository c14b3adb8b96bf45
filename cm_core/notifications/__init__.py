"""Alarms and failed runs into messages: what is news, and for whom."""
