"""Jobs of many fits, and the loading of saved runs."""
