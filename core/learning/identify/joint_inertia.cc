#include "core/learning/identify/joint_inertia.h"

#include <algorithm>

#include "core/base/solve.h"
#include "core/learning/model/sticking.h"

namespace surestep {

double rotor_ratio(const Link& link, double inertia, double force) {
  return std::max(1.0,
                  inertia / (link.armature > 0 ? link.armature : largest_rotor(link, force) / 2));
}

std::vector<JointInertia> joint_inertias(const ResidualFit& fit, const NominalModel& model,
                                         ConstSpan forces) {
  constexpr size_t kPoses = 24;
  const size_t count = model.size(), rows = fit.samples.rows(), poses = std::min(kPoses, rows);
  RigidBody body(fit.nominal);
  std::vector<JointInertia> inertias(count);
  Vector inputs(2 * count), matrix(count * count);
  const auto own = [&](size_t j) { return std::max(matrix[j * count + j], 1e-12); };
  for (size_t pose = 0; pose < poses; ++pose) {
    write_inputs(fit.sample(pose * rows / poses), inputs);
    body.place(ConstSpan(inputs).first(count));
    body.write_inertia(model, matrix);
    for (size_t j = 0; j < count; ++j) {
      double coupled = 0;
      for (size_t k = 0; k < count; ++k) coupled += square(matrix[j * count + k]) / own(k);
      inertias[j].usual += own(j) / static_cast<double>(poses);
      inertias[j].coupled = std::max(inertias[j].coupled, coupled);
      inertias[j].heard += 1 / own(j) / static_cast<double>(poses);
      const ConstSpan row = ConstSpan(matrix).subspan(j * count, count);
      inertias[j].reach = std::max(inertias[j].reach, std::sqrt(dot(row, row)));
    }
    if (!invert_in_place(matrix, count)) continue;
    for (size_t j = 0; j < count; ++j)
      inertias[j].lightest = std::min(inertias[j].lightest, 1 / own(j));
  }
  for (size_t j = 0; j < count; ++j) {
    inertias[j].heard = poses > 0 ? 1 / inertias[j].heard : 0;
    inertias[j].lightest = std::min(inertias[j].lightest, inertias[j].usual);
    inertias[j].rotor_ratio = rotor_ratio(fit.nominal.links[j], inertias[j].usual, forces[j]);
  }
  return inertias;
}

}  // namespace surestep
