<!-- A desk-top arm of five hobby servos, about 0.35 m long. It takes set points only. -->
<mujoco model="hobby arm">
  <compiler angle="radian"/>
  <option timestep="0.002" integrator="implicitfast"/>
  <statistic center="0.1 0 0.15" extent="0.55"/>
  <default>
    <joint damping="0.6" armature="0.028" frictionloss="0.052" axis="0 1 0" range="-1.7 1.7"/>
    <geom type="capsule" rgba="0.95 0.5 0.15 1"/>
    <position kp="17.8" kv="0.01" forcerange="-3.35 3.35" inheritrange="1"/>
    <default class="servo">
      <geom type="box" size="0.0125 0.018 0.022" mass="0.055" rgba="0.15 0.15 0.18 1"
            contype="0" conaffinity="0"/>
    </default>
  </default>
  <worldbody>
    <light pos="0.3 -0.5 1.2" dir="-0.2 0.4 -1"/>
    <geom name="floor" type="plane" size="0.6 0.6 0.05" rgba="0.75 0.77 0.8 1"/>
    <geom name="base" type="cylinder" size="0.045 0.025" pos="0 0 0.025" rgba="0.3 0.3 0.35 1"
          contype="0" conaffinity="0"/>
    <body name="turret" pos="0 0 0.06">
      <joint name="pan" axis="0 0 1" range="-1.9 1.9"/>
      <geom fromto="0 0 0 0 0 0.05" size="0.02" mass="0.045"/>
      <geom class="servo" pos="0 0 0.055"/>
      <body name="upper arm" pos="0 0 0.06">
        <joint name="lift"/>
        <geom fromto="0 0 0 0 0 0.12" size="0.014" mass="0.05"/>
        <geom class="servo" pos="0 0 0.11"/>
        <body name="forearm" pos="0 0 0.12">
          <joint name="elbow"/>
          <geom fromto="0 0 0 0.13 0 0" size="0.013" mass="0.05"/>
          <geom class="servo" pos="0.12 0 0"/>
          <body name="wrist" pos="0.135 0 0">
            <joint name="flex"/>
            <geom fromto="0 0 0 0.04 0 0" size="0.012" mass="0.025"/>
            <geom class="servo" pos="0.04 0 0"/>
            <body name="hand" pos="0.06 0 0">
              <joint name="roll" axis="1 0 0" range="-2.7 2.7"/>
              <geom type="box" size="0.025 0.022 0.008" pos="0.025 0 0.004" mass="0.09"/>
              <site name="tool" pos="0.05 0 0" size="0.004"/>
            </body>
          </body>
        </body>
      </body>
    </body>
  </worldbody>
  <actuator>
    <position name="pan" joint="pan"/>
    <position name="lift" joint="lift"/>
    <position name="elbow" joint="elbow"/>
    <position name="flex" joint="flex"/>
    <position name="roll" joint="roll"/>
  </actuator>
  <keyframe>
    <key name="home" qpos="0 -0.2 -0.3 0.2 0" ctrl="0 -0.2 -0.3 0.2 0"/>
  </keyframe>
</mujoco>
