"""bare_model.py OUT: franky-sim's FR3 without hand or meshes, so that nothing is downloaded."""

import sys
from importlib.resources import files
from xml.etree import ElementTree

tree = ElementTree.parse(files("franky_sim") / "assets/fr3.xml")
for parent in list(tree.iter()):
    for child in list(parent):
        is_extra = child.tag in ("asset", "geom", "tendon", "equality", "keyframe", "contact")
        if is_extra or child.get("name") == "hand":
            parent.remove(child)
tree.write(sys.argv[1])
