#pragma once

#include "core/control/servo.h"
#include "core/dynamics/rigid_body.h"
#include "tests/support/data.h"

namespace surestep {

// Two level links under gravity.
inline NominalModel two_links() {
  Link link;
  link.axis = {0, 1, 0};
  link.body = Body{{2, 0, 0, 0, 0.01, 0.03, 0.03}}.seen_from({}, {0.2, 0, 0});
  link.force_range = {-40, 40};
  NominalModel model{{"a", "b"}, {link, link}, {0, 0, -9.81}, {0.4, 0, 0}};
  model.links[1].parent = 0;
  model.links[1].offset = {0.4, 0, 0};
  return model;
}

// Windows of a motion under the forces that `plant` needs, with a force that no feature has.
inline ResidualFit windows_of(const NominalModel& plant, size_t rows, double contact = 0) {
  constexpr double kPeriod = 0.002;
  const WindowShape shape(kPeriod);
  ResidualFit fit{
      two_links(), kPeriod,         shape.spread(), Matrix(rows, 2 * kDoublesIn<Window>),
      {},          {{0, 0}, {0, 0}}};
  RigidBody body(plant);
  Random random(1);
  Vector positions(2), velocities(2), accelerations(2), forces(2);
  for (size_t step = 0; step < rows * shape.steps(); ++step) {
    const double time = kPeriod * static_cast<double>(step);
    for (size_t j = 0; j < 2; ++j) {
      positions[j] = velocities[j] = accelerations[j] = 0;
      for (const double rate : {1.3 + 0.6 * static_cast<double>(j), 4.1 - static_cast<double>(j)}) {
        positions[j] += std::sin(rate * time) / rate;
        velocities[j] += std::cos(rate * time);
        accelerations[j] -= rate * std::sin(rate * time);
      }
    }
    body.place(positions);
    body.move(velocities, accelerations);
    body.write_forces(plant, kPeriod, forces);
    for (size_t j = 0; j < 2; ++j) {
      const double other = std::copysign(plant.links[j].friction, velocities[j]) +
                           0.1 * std::sin(3 * positions[j]) + 0.05 * random.normal();
      shape.add(records_in<Window>(fit.samples.row(step / shape.steps()))[j], plant.links[j],
                step % shape.steps(), positions[j], velocities[j], accelerations[j],
                forces[j] + other + (time > 3 && time < 3.6 ? contact : 0));
    }
  }
  return fit;
}

inline NominalModel geared_plant() {
  NominalModel plant = two_links();
  for (Link& link : plant.links) {
    link.armature = 0.3;
    link.friction = 2;
    link.damping[0] = 0.8;
  }
  return plant;
}

inline const Fit& geared_fit() {
  static const Fit fit =
      fit_residual(windows_of(geared_plant(), 150), parse_fit_options({{"inference", "laplace"}}));
  return fit;
}

// The design and the state of a servo for two_links(), for its parts to work on.
struct PartsBench {
  explicit PartsBench(const Settings& settings = {})
      : design(Servo(NominalFile{two_links(), {{"period", "0.002"}}}, settings).design()) {
    size_t used = 0;
    lay_out_live(layout, 2, design.delay_periods(), used);
    values.resize(used);
  }

  ResidualState state() { return layout.live(values); }
  ServoState shared() {
    Vector& s = scalars;
    return {
        {s[0], s[1], s[2], s[3], s[4], s[5]},
        {s[6], Span(s).subspan(13, 2), Span(s).subspan(15, 6)},
        {},
        {s[7], s[8], s[9], s[10], s[11], s[12], Span(s).subspan(21, 2), Span(s).subspan(23, 2)}};
  }

  ServoDesign design;
  ResidualLayout layout;
  Vector values, scalars = Vector(25);
};

}  // namespace surestep
