"""The forms in which senders put their readings. No file is about one vendor. A message passes through:

decoding   bytes to Python values: JSON and its dialects, lines of CSV
envelopes  a message to its items, each a row or one tag's record
tags       an item to its tags, through groups, records and qualities
values     what stands for one tag's number: a number, text, true or false
times      what stands for a time
samples    an item to a whole row; or
readings   an item to single readings, for a stream that assembles its own rows

A new form belongs in the first of these that cannot read it, with its key in `messages.settings`. `plain` is a short
cut past them all, for plsmon's own form.
"""
