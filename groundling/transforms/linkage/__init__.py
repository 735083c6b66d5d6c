"""Records joined to what they refer to: aircraft types, airports, twins, overlaps and corrections."""
