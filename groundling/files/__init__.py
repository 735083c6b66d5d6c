"""Files as people save them: unpacking, decoding, finding the header, parsing values, writing safely."""
