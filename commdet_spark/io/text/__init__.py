"""Tables written as text: delimited fields and JSON records."""
