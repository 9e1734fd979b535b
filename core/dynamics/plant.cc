#include "core/dynamics/plant.h"

#include "core/base/fail.h"

namespace surestep {
namespace {

Names names_by_stage(const Plant& plant, const Names& first_stages, const char* suffix) {
  Names names;
  for (size_t stage = 0; stage < plant.stages; ++stage) {
    const std::string quantity =
        stage < first_stages.size() ? first_stages[stage] : fmt::format("x{}{}", stage + 1, suffix);
    for (const Joint& joint : plant.joints) names.push_back(joint.name + "." + quantity);
  }
  return names;
}

}  // namespace

Vector per_joint(const Vector& values, size_t joints, const char* key, size_t group) {
  if (values.size() == joints * group) return values;
  if (values.size() != group) {
    fail("{} = \"{}\" is not valid: it must have {} value(s){}", key, excerpt(exact_text(values)),
         group, joints > 1 ? fmt::format(", or {} for the {} joints", joints * group, joints) : "");
  }
  Vector expanded;
  for (size_t j = 0; j < joints; ++j) expanded.insert(expanded.end(), values.begin(), values.end());
  return expanded;
}

Names Plant::joint_names() const {
  Names names;
  for (const Joint& joint : joints) names.push_back(joint.name);
  return names;
}

Names Plant::state_names() const {
  return names_by_stage(*this, {"position", "velocity", "torque"}, "");
}

Names Plant::rate_names() const {
  return names_by_stage(*this, {"position_rate", "acceleration", "torque_rate"}, "_rate");
}

}  // namespace surestep
