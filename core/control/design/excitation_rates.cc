#include "core/control/design/excitation_rates.h"

#include <algorithm>
#include <cmath>

#include "core/control/common/part_state.h"
#include "core/control/sines.h"
#include "core/dynamics/rigid_body.h"

namespace surestep {
namespace {

// Of the busiest joint: the root mean square of its force's rate, over the rate that it may have.
double used_rate_share(const ServoDesign& design) {
  constexpr int kInstants = 40;
  constexpr double kSpacing = 0.237, kInterval = 1e-3;  // seconds; in step with no usual sine
  const NominalModel& model = *design.plant.nominal;
  const size_t count = model.size();
  RigidBody body(model);
  Vector positions(count), velocities(count), accelerations(count), before(count), after(count),
      squares(count);
  const auto write_forces = [&](double time, Span forces) {
    for (size_t j = 0; j < count; ++j) {
      const Motion motion = excitation_target(design, 0, j, model.links[j].zero, time);
      positions[j] = motion.position;
      velocities[j] = motion.velocity;
      accelerations[j] = motion.acceleration;
    }
    body.place(positions);
    body.move(velocities, accelerations);
    body.write_forces(model, 0, forces);
  };
  for (int instant = 1; instant <= kInstants; ++instant) {
    const double time = instant * kSpacing / design.excitation_pace;
    write_forces(time, before);
    write_forces(time + kInterval, after);
    for (size_t j = 0; j < count; ++j) squares[j] += square((after[j] - before[j]) / kInterval);
  }
  const Vector rates = cautious_rates(design);
  double share = 0;
  for (size_t j = 0; j < count; ++j)
    share = std::max(share, std::sqrt(squares[j] / kInstants) / rates[j]);
  return share;
}

}  // namespace

Vector ripples_within_rates(const ServoDesign& design, Vector ripples, double ripple_rate) {
  const NominalModel& model = *design.plant.nominal;
  const size_t count = model.size();
  const Matrix inertia = zero_pose_inertia(RigidBody(model), model);
  const Vector rates = cautious_rates(design);
  double excess = 1;
  for (size_t j = 0; j < count; ++j) {
    double force = 0;
    for (size_t k = 0; k < count; ++k) force += std::abs(inertia(j, k)) * ripples[k];
    excess = std::max(excess, ripple_rate * force / rates[j]);
  }
  for (double& ripple : ripples) ripple /= excess;
  return ripples;
}

double pace_within_rates(ServoDesign design, const Learning& learning) {
  constexpr double kMostShare = 1.0 / 3, kSlowing = 0.8;
  constexpr int kMostSlowings = 10;
  design.excitation_pace = choose_pace(design, learning);
  design.learning = learning;
  design.learning.excite_ripple.clear();
  for (int cuts = 0; cuts < kMostSlowings && used_rate_share(design) > kMostShare; ++cuts)
    design.excitation_pace *= kSlowing;
  return design.excitation_pace;
}

}  // namespace surestep
