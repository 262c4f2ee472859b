"""The rules in the forms that other systems take. formats.py says how to add one."""
