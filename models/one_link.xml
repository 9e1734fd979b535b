<!-- The one-link arm with motor of Capone, Lederer and Hirche (2022):
       D φ'' + B φ' + G sin φ = τ      D = B = 1, G = 10
       M τ'  + H τ  + Z φ'    = u      M = 0.05, H = 0.5, Z = 10
     2 kg at 0.5 m under g = 10 gives G = 10, and D = 2 · 0.5² + 0.25 + 0.25 of rotor. -->
<mujoco model="one link with motor">
  <include file="stage.xml"/>
  <option timestep="0.001" integrator="RK4" gravity="0 0 -10">
    <flag constraint="disable"/>
  </option>
  <statistic center="0 0 1.35" extent="2.1"/>
  <visual>
    <global azimuth="105" elevation="-10"/>
  </visual>

  <extension>
    <plugin plugin="surestep.controller">
      <instance name="controller">
        <config key="motor" value="0.05 0.5 10"/>
        <config key="tolerance" value="0.05"/>
        <config key="input_limit" value="100"/>
      </instance>
    </plugin>
  </extension>

  <default>
    <geom contype="0" conaffinity="0"/>
  </default>

  <worldbody>
    <geom type="cylinder" size="0.32 0.025" pos="0 0.3 0.025" material="housing"/>
    <geom type="box" size="0.06 0.06 0.68" pos="0 0.3 0.7" material="steel"/>
    <geom type="cylinder" size="0.13" fromto="0 0.1 1.4 0 0.42 1.4" material="housing"/>
    <geom type="cylinder" size="0.14" fromto="0 0.08 1.4 0 0.11 1.4" material="steel"/>
    <body name="link" pos="0 0 1.4">
      <joint name="hinge" axis="0 -1 0" damping="1" armature="0.25"/>
      <inertial pos="0 0 -0.5" mass="2" diaginertia="0.25 0.25 0.01"/>
      <geom type="cylinder" size="0.03" fromto="0 -0.055 0 0 0.1 0" material="steel"/>
      <geom type="cylinder" size="0.085" fromto="0 -0.04 0 0 0.04 0" material="paint"/>
      <geom type="capsule" size="0.032" fromto="0 0 0 0 0 -0.92" material="paint"/>
      <geom type="cylinder" size="0.07" fromto="0 -0.045 -0.92 0 0.045 -0.92" material="steel"/>
    </body>
  </worldbody>

  <actuator>
    <plugin name="set point" instance="controller" joint="hinge" actdim="1" ctrlrange="-3.1416 3.1416"/>
  </actuator>
  <sensor>
    <plugin name="controller" instance="controller"/>
  </sensor>
</mujoco>
