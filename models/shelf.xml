<!-- The arm of six_joint.xml beside a shelf, with a site between its fingers. It collides with the
     shelf, and not with itself. -->
<mujoco model="six-joint arm at a shelf">
  <include file="stage.xml"/>
  <compiler angle="radian"/>
  <option timestep="0.001" integrator="implicitfast"/>
  <statistic center="0.5 0 0.8" extent="2"/>
  <visual>
    <global azimuth="65" elevation="-15"/>
  </visual>

  <default>
    <geom contype="1" conaffinity="0"/>
    <joint range="-3.1 3.1" axis="0 1 0"/>
    <default class="large">
      <joint damping="5" armature="0.5"/>
      <motor ctrlrange="-400 400"/>
    </default>
    <default class="furniture">
      <geom type="box" conaffinity="1" rgba="0.76 0.62 0.43 1"/>
    </default>
    <default class="small">
      <joint damping="1" armature="0.1"/>
      <motor ctrlrange="-60 60"/>
    </default>
  </default>

  <worldbody>
    <geom type="cylinder" size="0.22 0.02" pos="0 0 0.02" material="housing"/>
    <geom type="cylinder" size="0.12 0.25" pos="0 0 0.27" material="steel"/>
    <geom name="shelf" class="furniture" size="0.15 0.45 0.01" pos="1.018 0 0.98"/>
    <geom name="lower shelf" class="furniture" size="0.15 0.45 0.01" pos="1.018 0 0.5"/>
    <geom name="left side" class="furniture" size="0.15 0.01 0.495" pos="1.018 0.46 0.495"/>
    <geom name="right side" class="furniture" size="0.15 0.01 0.495" pos="1.018 -0.46 0.495"/>
    <body name="turret" pos="0 0 0.52">
      <joint name="waist" class="large" axis="0 0 1"/>
      <geom type="cylinder" size="0.115 0.09" pos="0 0 0.09" mass="5" material="paint"/>
      <geom type="cylinder" size="0.1" fromto="0 -0.09 0.18 0 0.12 0.18" mass="3" material="housing"/>
      <body name="upper arm" pos="0 -0.16 0.18">
        <joint name="shoulder" class="large"/>
        <geom type="cylinder" size="0.1" fromto="0 -0.07 0 0 0.07 0" mass="3" material="paint"/>
        <geom type="capsule" size="0.063" fromto="0 0 0 0 0 0.6" mass="8" material="paint"/>
        <body name="elbow" pos="0 0.14 0.6">
          <joint name="elbow" class="large"/>
          <geom type="cylinder" size="0.08" fromto="0 -0.21 0 0 0.07 0" mass="4" material="housing"/>
          <geom type="capsule" size="0.056" fromto="0 0 0 0 0 0.2" mass="2.5" material="paint"/>
          <body name="forearm" pos="0 0 0.22">
            <joint name="roll" class="small" axis="0 0 1"/>
            <geom type="cylinder" size="0.06 0.015" mass="0.5" material="housing"/>
            <geom type="capsule" size="0.045" fromto="0 0 0 0 0 0.3" mass="3" material="steel"/>
            <body name="wrist" pos="0 0 0.33">
              <joint name="pitch" class="small"/>
              <geom type="cylinder" size="0.052" fromto="0 -0.06 0 0 0.06 0" mass="1.5" material="housing"/>
              <geom type="capsule" size="0.038" fromto="0 0 0 0 0 0.08" mass="1" material="paint"/>
              <body name="tool" pos="0 0 0.12">
                <joint name="flange" class="small" axis="0 0 1"/>
                <geom type="cylinder" size="0.042 0.01" mass="0.5" material="steel"/>
                <geom name="hand" type="box" size="0.06 0.022 0.018" pos="0.01 0 0.03" mass="0.8" material="housing"/>
                <geom name="finger" type="box" size="0.007 0.014 0.035" pos="0.05 0 0.08" mass="0.1" material="steel"/>
                <geom name="thumb" type="box" size="0.007 0.014 0.035" pos="-0.03 0 0.08" mass="0.1" material="steel"/>
                <site name="grip" pos="0.01 0 0.1" size="0.0005"/>
              </body>
            </body>
          </body>
        </body>
      </body>
    </body>
  </worldbody>

  <actuator>
    <motor name="waist" joint="waist" class="large"/>
    <motor name="shoulder" joint="shoulder" class="large"/>
    <motor name="elbow" joint="elbow" class="large"/>
    <motor name="roll" joint="roll" class="small"/>
    <motor name="pitch" joint="pitch" class="small"/>
    <motor name="flange" joint="flange" class="small"/>
  </actuator>
  <keyframe>
    <key name="home" qpos="-0.2 0.1 1.7 0 1.3 -0.2"/>
  </keyframe>
</mujoco>
