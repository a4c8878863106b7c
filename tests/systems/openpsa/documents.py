"""Small Open-PSA documents, and SCRAM's answer for one."""

import shutil
import subprocess

import pytest
from lxml import etree

TIME = "<system-mission-time/>"
A = '<define-basic-event name="a"><float value="0.1"/></define-basic-event>'
B = '<define-basic-event name="b"><float value="0.2"/></define-basic-event>'
BOTH = '<event name="a"/><event name="b"/>'
INCLUDE = '<xi:include xmlns:xi="http://www.w3.org/2001/XInclude" href="{}"/>'

needs_scram = pytest.mark.skipif(not shutil.which("scram"), reason="needs scram, which is not installed")


def gate(formula, name="top"):
    return f'<define-gate name="{name}">{formula}</define-gate>'


def model(*lines):
    """A document whose definitions start on line 2, one a line."""
    return "\n".join(['<opsa-mef><define-fault-tree name="tree">', *lines, "</define-fault-tree></opsa-mef>"])


def call(tag, *arguments):
    inner = (each if isinstance(each, str) else f'<float value="{each}"/>' for each in arguments)
    return f"<{tag}>{''.join(inner)}</{tag}>"


def lone(expression):
    return model(gate('<event name="x"/>'), f'<define-basic-event name="x">{expression}</define-basic-event>')


def group(kind, factors, members="ab"):
    listed = "".join(f'<basic-event name="{name}"/>' for name in members)
    parts = f"<members>{listed}</members>{call('distribution', 0.1)}{factors}"
    return f'<define-CCF-group name="g" model="{kind}">{parts}</define-CCF-group>'


def scram(path, time=8760):
    options = ["--bdd", "--probability", "true", "--ccf", "true", "-l", "1", "--mission-time", str(time)]
    report = subprocess.run(["scram", *options, str(path)], capture_output=True, check=False)
    assert report.returncode == 0, report.stderr
    return float(etree.fromstring(report.stdout).find(".//sum-of-products").get("probability"))
