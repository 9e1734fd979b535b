<!-- A seven-joint arm with a gripper, at a table with a block of 2 kg on it. Only the hand and the
     fingers collide. The table gives by about 1 mm under 20 N. -->
<mujoco model="seven-joint arm at a workbench">
  <include file="stage.xml"/>
  <compiler angle="radian"/>
  <option timestep="0.002" integrator="implicitfast" cone="elliptic" impratio="5"/>
  <statistic center="0.35 0 0.5" extent="1.3"/>
  <visual>
    <global azimuth="120" elevation="-18"/>
  </visual>

  <default>
    <geom contype="0" conaffinity="0" material="paint"/>
    <default class="large">
      <joint range="-2.9 2.9" damping="2" armature="0.3"/>
      <motor ctrlrange="-120 120"/>
    </default>
    <default class="small">
      <joint range="-2.9 2.9" damping="0.5" armature="0.08"/>
      <motor ctrlrange="-25 25"/>
    </default>
    <default class="finger">
      <joint type="slide" range="0 0.04" damping="150" armature="1"/>
      <geom contype="1" material="steel" mass="0.03" friction="1.2"/>
    </default>
  </default>

  <worldbody>
    <geom name="table" type="box" size="0.2 0.4 0.02" pos="0.55 0 0.18" rgba="0.76 0.62 0.43 1"
          conaffinity="1" priority="1" friction="0.2" solref="-4500 -10" solimp="0.5 0.5 0.001"/>
    <geom type="box" size="0.03 0.3 0.08" pos="0.55 0 0.08" material="housing"/>
    <body name="base">
      <geom type="cylinder" size="0.09 0.1" pos="0 0 0.1" material="housing"/>
      <body name="turret" pos="0 0 0.2">
        <joint name="waist" class="large" axis="0 0 1"/>
        <geom type="capsule" size="0.07" fromto="0 0 0.04 0 0 0.14" mass="4"/>
        <body name="shoulder" pos="0 0 0.16">
          <joint name="shoulder" class="large" axis="0 1 0" range="-2 2"/>
          <geom type="cylinder" size="0.07" fromto="0 -0.08 0 0 0.08 0" mass="3" material="housing"/>
          <body name="upper arm" pos="0 0 0.1">
            <joint name="swivel" class="large" axis="0 0 1"/>
            <geom type="capsule" size="0.055" fromto="0 0 0 0 0 0.26" mass="3"/>
            <body name="elbow" pos="0 0 0.3">
              <joint name="elbow" class="large" axis="0 1 0" range="-2.6 2.6"/>
              <geom type="cylinder" size="0.06" fromto="0 -0.07 0 0 0.07 0" mass="2.5" material="housing"/>
              <body name="forearm" pos="0 0 0.08">
                <joint name="roll" class="small" axis="0 0 1"/>
                <geom type="capsule" size="0.045" fromto="0 0 0 0 0 0.28" mass="2"/>
                <body name="wrist" pos="0 0 0.32">
                  <joint name="pitch" class="small" axis="0 1 0" range="-2.2 2.2"/>
                  <geom type="cylinder" size="0.045" fromto="0 -0.055 0 0 0.055 0" mass="1.2" material="housing"/>
                  <body name="hand" pos="0 0 0.06">
                    <joint name="flange" class="small" axis="0 0 1"/>
                    <geom name="palm" type="box" size="0.025 0.055 0.02" pos="0 0 0.01" mass="0.7" contype="1" material="housing"/>
                    <site name="grip" pos="0 0 0.09" size="0.0005"/>
                    <body name="finger" pos="0 0.008 0.03">
                      <joint name="finger" class="finger" axis="0 1 0"/>
                      <geom class="finger" type="box" size="0.012 0.008 0.028" pos="0 0 0.028"/>
                      <geom class="finger" type="sphere" size="0.007" pos="0 0 0.053"/>
                    </body>
                    <body name="thumb" pos="0 -0.008 0.03">
                      <joint name="thumb" class="finger" axis="0 -1 0"/>
                      <geom class="finger" type="box" size="0.012 0.008 0.028" pos="0 0 0.028"/>
                      <geom class="finger" type="sphere" size="0.007" pos="0 0 0.053"/>
                    </body>
                  </body>
                </body>
              </body>
            </body>
          </body>
        </body>
      </body>
    </body>
    <body name="block" pos="0.5 -0.3 0.235">
      <freejoint/>
      <geom name="block" type="box" size="0.04 0.022 0.035" mass="2" contype="1" conaffinity="1"
            friction="1.2" solref="0.005 1" rgba="0.25 0.5 0.75 1"/>
    </body>
  </worldbody>

  <equality>
    <joint joint1="finger" joint2="thumb" solref="0.005 1"/>
  </equality>
  <actuator>
    <motor name="waist" joint="waist" class="large"/>
    <motor name="shoulder" joint="shoulder" class="large"/>
    <motor name="swivel" joint="swivel" class="large"/>
    <motor name="elbow" joint="elbow" class="large"/>
    <motor name="roll" joint="roll" class="small"/>
    <motor name="pitch" joint="pitch" class="small"/>
    <motor name="flange" joint="flange" class="small"/>
    <position name="gripper" joint="finger" kp="4000" ctrlrange="0 0.04"/>
  </actuator>
  <keyframe>
    <key name="home" qpos="0 0.4 0 1.5 0 1.24 0 0 0 0.5 -0.3 0.235 1 0 0 0"/>
  </keyframe>
</mujoco>
