"""The figures of structural models: meshes, stress fields and modes."""
