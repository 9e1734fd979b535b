#pragma once

#include "core/learning/identify/joint_run.h"
#include "core/logs/log_series.h"

namespace surestep {

// Signs that one joint's recorded set points are not those that its servo got.

// If they are its own positions, by how many rows they are ahead of those.
std::optional<int> copied_rows(const TimeSeries& positions, const TimeSeries& set_points);

// `follows` is whether the joint is near enough to them for a servo.
bool are_increments(const JointRun& run, bool follows);

// A clause, if they seem to have been clipped before or after they were recorded.
std::optional<std::string> sign_of_clipping(const JointRun& run, const Link& link,
                                            const std::string& name);

}  // namespace surestep
