#include "scenarios/program/scenario/plant_keys.h"

namespace surestep {
namespace {

std::vector<PlantRange> bound_to(PlantOptions& plant) {
  using enum PlantRange::Absent;
  DriveEffects<Interval>& drives = plant.drives;
  const auto key = [](const char* name, Interval& range, PlantRange::Absent absent = kNever,
                      bool zero_is_endless = false) {
    return PlantRange{std::string("plant.") + name, &range, range, absent, zero_is_endless};
  };
  return {key("mass_scale", plant.mass_scale),
          key("damping_scale", plant.damping_scale),
          key("gravity_scale", plant.gravity_scale),
          key("friction", plant.friction),
          key("payload", plant.payload),
          key("payload_share", plant.payload_share),
          key("link_mass_scale", plant.link_mass_scale),
          key("joint_damping_scale", plant.joint_damping_scale),
          key("armature_scale", plant.armature_scale),
          key("armature", plant.armature),
          key("viscous_share", plant.viscous_share),
          key("friction_share", plant.friction_share),
          key("cable_share", plant.cable_share, kNothing),
          key("stribeck", plant.stribeck, kNothing),
          key("friction_drift", plant.friction_drift, kNothing),
          key("hose", plant.hose, kNothing),
          key("differential", plant.differential, kNothing),
          key("table_frequency", plant.table_frequency, kNothing, true),
          key("scene_lift", plant.scene_lift),
          key("delay", drives.delay, kLowEnd),
          key("delay_jitter", drives.delay_jitter, kNothing),
          key("lost_commands", drives.lost_commands, kNothing),
          key("encoder_bits", drives.encoder_bits, kHighEnd, true),
          key("velocity_filter", drives.velocity_filter, kNothing, true),
          key("lag", drives.lag, kLowEnd),
          key("force_rate", drives.force_rate, kNothing, true),
          key("force_constant", drives.force_constant, kNothing),
          key("dead_band", drives.dead_band, kNothing),
          key("load_friction", drives.load_friction, kNothing),
          key("ripple", drives.ripple, kNothing),
          key("ripple_cycles", drives.ripple_cycles),
          key("gear_stiffness", drives.stiffness, kNothing, true),
          key("gear_damping", drives.damping),
          key("backlash", drives.backlash, kNothing),
          key("servo_gain_scale", drives.servo_gain),
          key("servo_integral", drives.servo_integral, kNothing),
          key("servo_feed_forward", drives.servo_feed_forward, kNothing),
          key("servo_speed_limit", drives.servo_speed, kNothing, true),
          key("servo_acceleration_limit", drives.servo_acceleration, kNothing, true),
          key("inductance_scale", plant.inductance_scale),
          key("resistance_scale", plant.resistance_scale),
          key("back_emf_scale", plant.back_emf_scale)};
}

}  // namespace

std::vector<PlantRange> ranges_of(PlantOptions& plant) {
  PlantOptions unchanged;
  const std::vector<PlantRange> ideals = bound_to(unchanged);
  std::vector<PlantRange> ranges = bound_to(plant);
  for (size_t k = 0; k < ranges.size(); ++k) ranges[k].ideal = ideals[k].ideal;
  return ranges;
}

}  // namespace surestep
