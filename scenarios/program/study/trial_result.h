#pragma once

#include <array>

#include "core/bounds/bound.h"

namespace surestep {

enum class TrialStatus { kMet, kMissed, kDiverged };
const Names& status_names();

// A trial's figures. Errors count from `settle` on; the rest cover the whole tracking unless they
// are named "late". Journals store them in this order, so new ones go at the end.
enum Metric : size_t {
  kMaxError,
  kMaxPositionError,
  kRmsError,
  kSettlingTime,  // from which the error stayed within the tolerance
  kPeakInput,
  kRmsInput,
  kMeanGain,
  kBoundViolated,  // this and the next seven are shares of steps
  kGainCapped,
  kSaturated,
  kInContact,
  kLateBoundViolated,
  kLateGainCapped,
  kLateSaturated,
  kLateInContact,
  kPeakBound,
  kLatePeakBound,
  kMaxCompensatedError,
  kSaturatedJoint,  // the index of the joint that saturated most often, or NaN
  kDivergedAt,      // or NaN
  // The rest are NaN where they do not apply, and in journals that were written without them.
  kSaturatedAt,  // for the first time
  kObstructedAt,
  kObstructionKind,  // this and the next two are that Obstruction
  kObstructionFirst,
  kObstructionSecond,
  kWarningType,  // this and the next are MuJoCo's first Warning
  kWarningInfo,
  kMetricCount
};
const Names& metric_names();

// Rows of TrialResult::traces. After these come each joint's position error, then each joint's
// input.
enum Trace : size_t { kErrorTrace, kGainTrace, kBoundTrace, kModelErrorTrace, kFirstJointTrace };

// Trials after these keep only their error's trace, which bounds a study's memory and disk.
inline constexpr size_t kDetailedTrials = 200;

struct TrialResult {
  Method method = Method::kRobust;
  size_t trial = 0;
  TrialStatus status = TrialStatus::kMet;
  std::array<double, kMetricCount> metrics{};
  // Each point is the peak size since the point before it; infinite after a divergence.
  std::vector<std::vector<float>> traces;
};

}  // namespace surestep
