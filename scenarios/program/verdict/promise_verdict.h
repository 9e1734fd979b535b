#pragma once

#include "scenarios/program/verdict/summary.h"

namespace surestep {

// What the verdict says of a method that promises.

// A bound of a few deviations is passed now and then by chance. More often than this, it is wrong.
inline constexpr double kMostViolations = 1e-3;

// Whether the tolerance was promised in every trial, and the promise and its bound held.
bool promise_is_sound(const MethodSummary& summary);
// The first line, where every trial met the tolerance.
std::string promise_headline(const Robot& robot, const MethodSummary& summary);
// What was promised, what that is made of, and what the alarm did.
std::string promise_account(const Robot& robot, const MethodSummary& summary, const Trials& trials);
// Why a promise was left, withdrawn or too wide, and what would help.
std::vector<Finding> promise_causes(const Scenario& scenario, const Robot& robot,
                                    const MethodSummary& summary, const Trials& trials);

}  // namespace surestep
