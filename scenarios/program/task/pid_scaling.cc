#include "scenarios/program/task/pid_scaling.h"

#include <algorithm>
#include <cmath>

#include "core/base/random.h"
#include "core/inference/symmetric.h"

namespace surestep {
namespace {

constexpr size_t kPoses = 40;
constexpr double kScatter = 0.3;  // as wide as the default starts
// A mode that is lighter than the gains assume has more gain. This share keeps kv · period /
// inertia at 1 for the default bandwidth, where the sampled loop's edge is 2.
constexpr double kLightestMode = 0.2;

std::vector<Matrix> inertias_around(MotionSweep& sweep, ConstSpan set_point) {
  std::vector<Matrix> inertias;
  Random random(0);
  for (size_t k = 0; k < kPoses; ++k) {
    Vector pose = sweep.pose(sweep.instants()[k * sweep.instants().size() / kPoses], set_point);
    for (size_t j = 0; k % 2 == 1 && j < pose.size(); ++j)
      pose[j] += kScatter * unit_of(sweep.probe().joints()[j]) * random.normal();
    sweep.probe().place(pose);
    inertias.push_back(sweep.probe().inertia());
  }
  return inertias;
}

// Each mode's inertia, as a share of what the gains assume.
Eigensystem modes(Matrix inertia, const Vector& assumed) {
  for (size_t i = 0; i < assumed.size(); ++i) {
    for (size_t j = 0; j < assumed.size(); ++j) inertia(i, j) /= std::sqrt(assumed[i] * assumed[j]);
  }
  return eigensystem(inertia);
}

}  // namespace

PidScaling scale_pid(MotionSweep& sweep, ConstSpan set_point) {
  const mjModel* model = sweep.probe().model();
  const Binding& binding = sweep.probe().binding();
  const std::vector<Matrix> inertias = inertias_around(sweep, set_point);
  Vector assumed;
  for (size_t j = 0; j < set_point.size(); ++j) {
    const double damping = model->dof_damping[binding.drives[j].dof];
    double sum = 0;
    for (const Matrix& inertia : inertias) sum += inertia(j, j) - model->opt.timestep * damping;
    // Where damping outweighs inertia at the loop's speed, it is what the gains must overcome.
    assumed.push_back(
        std::max(sum / kPoses, damping / supported_rates(binding.design.plant).bandwidth));
  }
  for (const Matrix& inertia : inertias) {
    for (int pass = 0; pass < 200; ++pass) {
      const Eigensystem found = modes(inertia, assumed);
      if (found.values.front() >= kLightestMode) break;
      for (size_t j = 0; j < assumed.size(); ++j)
        assumed[j] *= 1 - 0.2 * square(found.vectors(0, j));
    }
  }
  // Routh's test: a mode of inertia m is stable while pid_integral < 2 · pid_damping / m.
  PidScaling scaling{{}, kInfinity};
  for (const Matrix& inertia : inertias)
    scaling.integral = std::min(scaling.integral, 1 / modes(inertia, assumed).values.back());
  for (size_t j = 0; j < assumed.size(); ++j) {
    const double own = std::abs(sweep.probe().joints()[j].inertia);
    scaling.inertia.push_back(own * assumed[j] / model->dof_M0[binding.drives[j].dof]);
  }
  return scaling;
}

}  // namespace surestep
