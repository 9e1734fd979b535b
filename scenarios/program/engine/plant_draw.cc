#include "scenarios/program/engine/plant_draw.h"

#include <algorithm>
#include <cmath>

#include "scenarios/program/engine/fitted_plant.h"
#include "scenarios/program/scenario/plant_keys.h"

namespace surestep {
namespace {

// What was drawn, by the field of the range that it came from.
using Tally = std::map<const Interval*, Vector>;

class Drawer {
 public:
  Drawer(Random stream, Tally& tally) : random(stream), tally_(tally) {}

  double operator()(const Interval& range, bool counts = true) {
    const double value = random.uniform(range.low, range.high);
    if (counts) tally_[&range].push_back(value);
    return value;
  }
  double phase() { return random.uniform(0, kTwoPi); }

  Random random;

 private:
  Tally& tally_;
};

void draw_parts(const PlantOptions& plant, const Robot& robot, Drawer draw, PlantChange& change) {
  constexpr Interval kHumpSpeeds{0.05, 0.15};
  change.payload += draw(plant.payload_share) * robot.own_model.mass();
  for (size_t j = 0; j < robot.joint_count(); ++j) {
    const double force = robot.force_scales[j], unit = unit_of(robot.own_model.links[j]);
    change.joints.push_back({draw(plant.joint_damping_scale), draw(plant.armature_scale),
                             draw(plant.friction_drift), draw(plant.armature),
                             draw(plant.viscous_share) * force / unit,
                             draw(plant.friction_share) * force, draw(plant.cable_share) * force,
                             draw.phase(), draw(plant.stribeck), draw(kHumpSpeeds, false) * unit});
  }
  for (int body = 0; body < robot.model->nbody; ++body) {
    Random& random = draw.random;
    const Vec3 direction{random.normal(), random.normal(), random.normal()};
    const bool moves = robot.model->body_weldid[body] != 0 && body != robot.payload_body;
    change.bodies.push_back(
        {draw(plant.link_mass_scale, moves),
         direction * (random.uniform(0, plant.centre_shift) / direction.norm())});
  }
}

std::vector<DriveChange> draw_drives(const DriveEffects<Interval>& ranges, size_t joints,
                                     Drawer draw) {
  const double bits = std::round(draw(ranges.encoder_bits)), filter = draw(ranges.velocity_filter),
               delay = draw(ranges.delay), lost = draw(ranges.lost_commands);
  std::vector<DriveChange> drives;
  for (size_t j = 0; j < joints; ++j) {
    drives.push_back({{bits, filter, delay, draw(ranges.lag), lost, draw(ranges.force_rate),
                       draw(ranges.load_friction), draw(ranges.ripple), draw(ranges.force_constant),
                       draw(ranges.stiffness), draw(ranges.damping), draw(ranges.backlash), 1, 0, 0,
                       0, ranges.encoder},
                      draw.phase()});
  }
  for (DriveChange& drive : drives) {
    drive.servo_gain = draw(ranges.servo_gain);
    drive.servo_damping = draw(ranges.servo_gain, false);
  }
  const double jitter = draw(ranges.delay_jitter), cycles = draw(ranges.ripple_cycles);
  for (DriveChange& drive : drives) {
    drive.delay_jitter = jitter;
    drive.ripple_cycles = cycles;
    drive.dead_band = draw(ranges.dead_band);
  }
  for (DriveChange& drive : drives) {
    drive.servo_integral = draw(ranges.servo_integral);
    drive.servo_feed_forward = draw(ranges.servo_feed_forward);
    drive.servo_speed = draw(ranges.servo_speed);
    drive.servo_acceleration = draw(ranges.servo_acceleration);
  }
  return drives;
}

// A hose holds one joint for sure, and each other with an even chance.
void draw_surroundings(const PlantOptions& plant, const Robot& robot, Drawer draw,
                       PlantChange& change) {
  change.table_frequency = draw(plant.table_frequency);
  change.table_heading = draw.phase();
  change.differential = draw(plant.differential);
  const double hose = draw(plant.hose);
  const size_t held = draw.random.bits() % robot.joint_count();
  for (size_t j = 0; j < robot.joint_count(); ++j) {
    const double side = draw.random.uniform() < 0.5 ? -1 : 1;
    if (draw.random.uniform() < 0.5 || j == held)
      change.joints[j].hose = side * hose * robot.force_scales[j];
  }
  change.scene_lift = draw(plant.scene_lift);
}

PlantChange draw_from(const PlantOptions& plant, const Scenario& scenario, const Robot& robot,
                      size_t index, Tally& tally) {
  const auto drawer = [&](Draw kind) { return Drawer(source(scenario, kind, index), tally); };
  Drawer draw = drawer(Draw::kPlant);
  PlantChange change{
      draw(plant.mass_scale),
      draw(plant.damping_scale),
      draw(plant.gravity_scale),
      draw(plant.friction),
      draw(plant.payload),
      {draw(plant.inductance_scale), draw(plant.resistance_scale), draw(plant.back_emf_scale)}};
  draw_parts(plant, robot, drawer(Draw::kParts), change);
  draw_surroundings(plant, robot, drawer(Draw::kSurroundings), change);
  if (scenario.plant.is_geared())
    change.drives = draw_drives(plant.drives, robot.joint_count(), drawer(Draw::kDrives));
  return change;
}

}  // namespace

PlantOptions plant_of(const Scenario& scenario, const Robot& robot) {
  PlantOptions plant = scenario.plant;
  DriveEffects<Interval>& drives = plant.drives;
  if (robot.design().sends_set_points()) {
    drives.force_rate = drives.velocity_filter = kAbsent;
  } else {
    drives.servo_integral = drives.servo_feed_forward = drives.servo_speed =
        drives.servo_acceleration = kAbsent;
  }
  return plant;
}

PlantOptions with_effects_drawn(const PlantOptions& plant, Random random) {
  using enum PlantRange::Absent;
  PlantOptions own = plant;
  own.effects.reset();
  const Encoder either = random.uniform() < 0.5 ? Encoder::kMotor : Encoder::kLink;
  if (own.drives.encoder == Encoder::kEither) own.drives.encoder = either;
  if (!plant.effects) return own;
  std::vector<PlantRange> effects = ranges_of(own);
  std::erase_if(effects,
                [](const PlantRange& key) { return key.absent == kNever || !key.is_set(); });
  for (const PlantRange& effect : effects) {
    Random luck = random.fork(content_hash(effect.key));
    const auto [low, high] = *effect.range;
    const bool is_there = luck.uniform() * static_cast<double>(effects.size()) < *plant.effects;
    const double size = is_there                    ? luck.uniform(low, high)
                        : effect.absent == kLowEnd  ? low
                        : effect.absent == kHighEnd ? high
                                                    : effect.ideal.low;
    *effect.range = {size, size};
  }
  return own;
}

PlantChange draw_plant(const Scenario& scenario, const Robot& robot, size_t index) {
  Tally unused;
  PlantChange change = draw_from(
      with_effects_drawn(plant_of(scenario, robot), source(scenario, Draw::kEffects, index)),
      scenario, robot, index, unused);
  if (robot.posterior)
    add_fitted_plant(robot.posterior->draw(source(scenario, Draw::kFitted, index)), robot, change);
  return change;
}

std::vector<DrawnValue> drawn_values(const Scenario& scenario, const Robot& robot, size_t index) {
  PlantOptions asked = plant_of(scenario, robot),
               own = with_effects_drawn(asked, source(scenario, Draw::kEffects, index));
  Tally tally;
  draw_from(own, scenario, robot, index, tally);
  const std::vector<PlantRange> ranges = ranges_of(asked), fields = ranges_of(own);
  std::vector<DrawnValue> values;
  for (size_t k = 0; k < ranges.size(); ++k) {
    const PlantRange& key = ranges[k];
    const bool comes_and_goes =
        asked.effects && key.is_set() && key.absent == PlantRange::Absent::kNothing;
    if (key.range->width() == 0 && !comes_and_goes) continue;
    const Interval& range = *fields[k].range;
    double value = range.width() == 0 ? range.low : mean(tally[&range]);
    if (&range == &own.drives.encoder_bits) value = std::round(value);
    values.push_back({key.key, value, value});
    if (value == 0 && key.zero_is_endless) values.back().rank = kInfinity;
  }
  if (asked.drives.encoder == Encoder::kEither) {
    const double is_on_link = own.drives.encoder == Encoder::kLink ? 1 : 0;
    values.push_back({"plant.encoder", is_on_link, is_on_link});
  }
  if (!robot.posterior) return values;
  for (const auto& [name, value] :
       fitted_figures(robot.posterior->draw(source(scenario, Draw::kFitted, index))))
    values.push_back({std::string(kFittedPrefix) + name, value, value});
  return values;
}

}  // namespace surestep
