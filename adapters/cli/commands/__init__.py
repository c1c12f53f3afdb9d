"""One module to a command. Importing a module registers its command."""
