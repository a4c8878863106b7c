<?xml version="1.0" encoding="UTF-8"?>
<opsa-mef xmlns:xi="http://www.w3.org/2001/XInclude">
  <define-fault-tree name="cooling">
    <define-gate name="no-cooling">
      <label>No water to the flame deflector</label>
      <or>
        <basic-event name="pipe-bursts"/>
        <gate name="no-pumping"/>
        <gate name="valves-shut"/>
      </or>
    </define-gate>
    <define-gate name="no-pumping">
      <and>
        <gate name="duty-train"/>
        <gate name="standby-train"/>
      </and>
    </define-gate>
    <define-gate name="duty-train">
      <or>
        <basic-event name="duty-pump"/>
        <basic-event name="power"/>
      </or>
    </define-gate>
    <define-gate name="standby-train">
      <or>
        <basic-event name="standby-pump"/>
        <gate name="no-standby-power"/>
      </or>
    </define-gate>
    <define-gate name="no-standby-power">
      <and>
        <basic-event name="power"/>
        <basic-event name="generator"/>
      </and>
    </define-gate>
    <define-gate name="valves-shut">
      <atleast min="2">
        <basic-event name="valve-1"/>
        <basic-event name="valve-2"/>
        <basic-event name="valve-3"/>
      </atleast>
    </define-gate>
    <define-CCF-group name="valves" model="alpha-factor">
      <members>
        <basic-event name="valve-1"/>
        <basic-event name="valve-2"/>
        <basic-event name="valve-3"/>
      </members>
      <distribution>
        <parameter name="valve-sticks"/>
      </distribution>
      <factors>
        <factor level="1"><float value="0.97"/></factor>
        <factor level="2"><float value="0.02"/></factor>
        <factor level="3"><float value="0.01"/></factor>
      </factors>
    </define-CCF-group>
  </define-fault-tree>
  <xi:include href="data.xml" xpointer="xpointer(/opsa-mef/*)"/>
</opsa-mef>
