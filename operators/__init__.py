"""Operators, `bpy.ops.panostage.*`. Each reads the context, calls the API and reports."""
