<!-- Light, sky and materials that the shipped models share. Nothing here moves or collides. -->
<mujoco>
  <visual>
    <global offwidth="1600" offheight="1000"/>
    <headlight ambient="0.35 0.35 0.35" diffuse="0.45 0.45 0.45" specular="0.1 0.1 0.1"/>
    <quality shadowsize="2048"/>
    <rgba haze="0.17 0.22 0.29 1"/>
  </visual>
  <asset>
    <texture type="skybox" builtin="gradient" rgb1="0.30 0.38 0.48" rgb2="0.05 0.06 0.09" width="32" height="32"/>
    <texture name="tiles" type="2d" builtin="checker" rgb1="0.22 0.26 0.31" rgb2="0.19 0.23 0.28" width="128" height="128"/>
    <material name="floor" texture="tiles" texrepeat="2 2" texuniform="true" reflectance="0.08"/>
    <material name="steel" rgba="0.72 0.75 0.79 1" specular="0.7" shininess="0.6"/>
    <material name="housing" rgba="0.16 0.18 0.21 1" specular="0.4"/>
    <material name="paint" rgba="0.93 0.50 0.13 1" specular="0.4" shininess="0.5"/>
  </asset>
  <worldbody>
    <light pos="1 -2 4" dir="-0.25 0.5 -1" directional="true" diffuse="0.5 0.5 0.5"/>
    <geom name="floor" type="plane" size="0 0 0.1" material="floor" contype="0" conaffinity="0"/>
  </worldbody>
</mujoco>
