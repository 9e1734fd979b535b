#pragma once

#include <array>

#include "core/bounds/bound.h"
#include "core/control/tube.h"

namespace surestep {

enum class TrialStatus { kMet, kMissed, kDiverged, kFailed };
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
  kToleranceShare,  // the largest position error over its joint's tolerance
  kAskedError,      // the largest distance from a motion that is streamed
  kPromised,        // the largest half width; infinite if it was ever withdrawn
  kPromiseLeft,     // a share of all steps
  kTightest,        // what the highest gain would have promised
  kAlarms,
  kFalseAlarms,
  kAlarmDelay,  // this and the next are the longest after a change of load; infinite for never
  kRecoveryTime,
  kPromiseShare,  // the largest half width over its joint's tolerance
  kWidestJoint,   // where that was; then the share of each Cause in it
  kFirstCause,
  kLastCause = kFirstCause + kCauses - 1,
  kLimited,    // the share of the judged time in which a limit kept the reference from the target
  kStoppedAt,  // 0 if it was in the excitation; the next two are that Stop
  kStopCause,
  kStopJoint,
  kStoppedExciting,  // when, or NaN
  // The root mean square of a command's change from one update to the next, over its force limit,
  // at the joint where that is most.
  kJitter,
  kToolError,     // the largest distance from its target
  kToolPromised,  // this and the next are the largest; infinite if the promise was ever withdrawn
  kToolAnglePromised,
  kToolTurned,  // the largest angle from its reference
  kToolLeft,    // the share of all steps in which it was outside a promise
  kToolTightest,
  kClearance,  // this and the next three are the least Gap
  kClearanceAt,
  kClearanceArm,
  kClearanceOther,
  // The largest error over its promise, or in the judged time over the tolerance where there is
  // none. It is infinite after a stop or a divergence.
  kNearness,
  kOddRatio,  // this and the next two are the OddJoint of the joints' widest promises, if there is
              // one
  kOddJoint,
  kOddCause,
  kPeakForce,     // of the contacts on the tool
  kForceOutside,  // the share of the steps with a bound in which the force was outside it
  kForceBound,    // its mean while the tool touched, or else throughout
  kGaveWay,       // the farthest that the tool's reference was from its target for a force
  // The largest error of any joint in the first whole cycle after the approach, and its median over
  // the last ten.
  kFirstCycleError,
  kLateCycleError,
  kEnvelopeRatio,  // the median of its largest in each cycle, over that cycle's largest error
  kEnvelopedCycles,
  kCyclesLeft,
  kPathAccuracy,  // this and the next are ISO 9283's, over the last ten cycles
  kPathRepeatability,
  kCyclesReadOutside,  // by the encoders, which is what a robot shows
  kMetricCount
};
const Names& metric_names();

// Rows of TrialResult::traces. After these come each joint's position error, then each joint's
// input, then any promises, and last any tool's distance from its target and its promise,
// the size of its true force, that of the estimate, and the bound of that.
enum Trace : size_t { kErrorTrace, kGainTrace, kBoundTrace, kModelErrorTrace, kFirstJointTrace };

enum ToolTrace : size_t {
  kToolErrorTrace,
  kToolPromiseTrace,
  kTrueForceTrace,
  kEstimatedForceTrace,
  kForceBoundTrace,
  kToolTraces
};

// With a cycle, these come last. Their points are cycles, or groups of them if there are more.
enum CycleTrace : size_t { kCycleErrorTrace, kEnvelopeTrace, kCyclePromiseTrace, kCycleTraces };

// Trials after these keep only their error's trace, which bounds a study's memory and disk.
inline constexpr size_t kDetailedTrials = 200;

struct TrialResult {
  std::string method;  // its name in the study
  size_t trial = 0;
  TrialStatus status = TrialStatus::kMet;
  std::array<double, kMetricCount> metrics{};
  // Each point is the peak size since the point before it; infinite after a divergence.
  std::vector<std::vector<float>> traces;
  std::string failure = {};  // the traceback of an outside controller that has failed
};

inline bool has_stopped(const TrialResult& result) { return result.metrics[kStopCause] >= 1; }

}  // namespace surestep
