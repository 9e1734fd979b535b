<!-- A two-link arm in a vertical plane, with ordinary geared motors and no plugin:
     a scenario, or `surestep attach`, puts the controller in their place. -->
<mujoco model="two-link arm">
  <include file="stage.xml"/>
  <compiler angle="radian"/>
  <option timestep="0.002"/>
  <statistic center="0.1 0 0.9" extent="1.7"/>
  <visual>
    <global azimuth="105" elevation="-10"/>
  </visual>

  <default>
    <geom contype="0" conaffinity="0"/>
    <joint axis="0 -1 0" damping="0.3" armature="0.02" range="-2.9 2.9"/>
    <motor ctrlrange="-1 1"/>
  </default>

  <worldbody>
    <geom type="cylinder" size="0.22 0.015" pos="0 0.18 0.015" material="housing"/>
    <geom type="box" size="0.04 0.04 0.5" pos="0 0.18 0.5" material="steel"/>
    <geom type="cylinder" size="0.075" fromto="0 0.05 1 0 0.25 1" material="housing"/>
    <body name="upper arm" pos="0 0 1">
      <joint name="shoulder"/>
      <geom type="cylinder" size="0.06" fromto="0 -0.04 0 0 0.05 0" mass="0.5" material="steel"/>
      <geom type="capsule" size="0.033" fromto="0 0 0 0.45 0 0" mass="2" material="paint"/>
      <body name="forearm" pos="0.45 0 0">
        <joint name="elbow"/>
        <geom type="cylinder" size="0.048" fromto="0 -0.1 0 0 0.04 0" mass="0.5" material="housing"/>
        <geom type="capsule" size="0.025" fromto="0 -0.07 0 0.38 -0.07 0" mass="1" material="paint"/>
        <geom type="sphere" size="0.04" pos="0.38 -0.07 0" mass="0.3" material="steel"/>
      </body>
    </body>
  </worldbody>

  <actuator>
    <motor name="shoulder" joint="shoulder" gear="80"/>
    <motor name="elbow" joint="elbow" gear="30"/>
  </actuator>
  <keyframe>
    <key name="home" qpos="-0.3 0.8"/>
  </keyframe>
</mujoco>
