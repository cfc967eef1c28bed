"""What is made of a stage: its files, renders, backplates and exports."""
