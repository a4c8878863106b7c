"""System FORM: each mode replaced by its tangent planes, and those integrated through the logic of the tree."""
