#pragma once

#include "plugin/binding.h"
#include "scenarios/task/finding.h"

// What a model has that bears on any task.
namespace surestep {

// Empty without a floating base under the driven joints.
std::vector<Finding> describe_floating_bases(const mjModel* model, const Binding& binding);

// `excluded` says that the study has parted them.
std::vector<Finding> describe_overlaps(const mjModel* model, const std::vector<BodyPair>& pairs,
                                       bool excluded);

}  // namespace surestep
