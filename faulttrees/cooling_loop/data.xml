<?xml version="1.0" encoding="UTF-8"?>
<opsa-mef>
  <model-data>
    <define-parameter name="pump-rate" unit="hours-1">
      <lognormal-deviate><float value="8e-5"/><float value="3"/><float value="0.95"/></lognormal-deviate>
    </define-parameter>
    <define-parameter name="valve-sticks">
      <beta-deviate><float value="2"/><float value="3998"/></beta-deviate>
    </define-parameter>
    <define-basic-event name="pipe-bursts">
      <label>Corrosion</label>
      <Weibull><float value="2e5"/><float value="2.5"/><float value="0"/><system-mission-time/></Weibull>
    </define-basic-event>
    <define-basic-event name="duty-pump">
      <label>Repaired in about two days</label>
      <GLM><float value="0"/><parameter name="pump-rate"/><float value="0.02"/><system-mission-time/></GLM>
    </define-basic-event>
    <define-basic-event name="standby-pump">
      <label>Tested monthly</label>
      <periodic-test><parameter name="pump-rate"/><float value="720"/><float value="720"/><system-mission-time/></periodic-test>
    </define-basic-event>
    <define-basic-event name="power">
      <label>The grid is down</label>
      <float value="1e-3"/>
    </define-basic-event>
    <define-basic-event name="generator">
      <label>Fails to start</label>
      <float value="0.02"/>
    </define-basic-event>
  </model-data>
</opsa-mef>
