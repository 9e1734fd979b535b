<!-- A torque-driven pendulum: 1 kg on a 0.5 m rod, with at most 15 N m. -->
<mujoco model="pendulum">
  <include file="stage.xml"/>
  <option timestep="0.002"/>
  <statistic center="0 0 0.9" extent="1.5"/>
  <visual>
    <global azimuth="105" elevation="-10"/>
  </visual>

  <extension>
    <plugin plugin="surestep.controller">
      <instance name="controller">
        <config key="tolerance" value="0.02"/>
        <config key="excite_amplitude" value="3.5"/>
      </instance>
    </plugin>
  </extension>

  <default>
    <geom contype="0" conaffinity="0"/>
  </default>

  <worldbody>
    <geom type="cylinder" size="0.2 0.015" pos="0 0.15 0.015" material="housing"/>
    <geom type="cylinder" size="0.025" fromto="0 0.15 0 0 0.15 0.95" material="steel"/>
    <geom type="cylinder" size="0.055" fromto="0 0.04 0.95 0 0.2 0.95" material="housing"/>
    <body name="pendulum" pos="0 0 0.95">
      <joint name="hinge" axis="0 -1 0" damping="0.1"/>
      <geom type="cylinder" size="0.03" fromto="0 -0.02 0 0 0.04 0" mass="0.1" material="steel"/>
      <geom type="capsule" size="0.012" fromto="0 0 0 0 0 -0.5" mass="0.4" material="steel"/>
      <geom type="sphere" size="0.06" pos="0 0 -0.5" mass="1" material="paint"/>
    </body>
  </worldbody>

  <actuator>
    <plugin name="set point" instance="controller" joint="hinge" ctrlrange="-3.1416 3.1416" forcerange="-15 15"/>
  </actuator>
  <sensor>
    <plugin name="controller" instance="controller"/>
  </sensor>
</mujoco>
