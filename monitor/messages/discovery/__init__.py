"""Works out the settings for a sender from its messages: for `plsmon listen`, and to advise in a rejection."""
