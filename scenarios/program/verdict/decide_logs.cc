#include <algorithm>

#include "core/base/fail.h"
#include "scenarios/program/verdict/decide.h"
#include "scenarios/program/verdict/verdict.h"

namespace surestep::judged {
namespace {

constexpr const char* kWhatToRecord =
    "Record half a minute in which every joint moves back and forth at several speeds; `surestep "
    "excitation` writes such a motion.";
constexpr const char* kRecordAsSent =
    "Record the set points as the servos get them, in a motion that keeps clear of limits.";

void add_lack_of_evidence(Outcome& outcome, const LogEvidence& evidence, const Fit& fit) {
  constexpr double kLeastTime = 2, kLeastMovingTime = 1, kHeldBackShare = 0.25;
  constexpr double kMostDeviations = 10, kMostForceShare = 0.5;
  const double part = evidence.is_held_back ? kHeldBackShare : 1,
               time = evidence.times.empty() ? 0 : evidence.times.back();
  const Vector forces = ModelScales(fit.residual->nominal).force;
  Names resting, loose;
  for (size_t j = 0; j < evidence.joints.size(); ++j) {
    const JointQuality& joint = evidence.quality[j];
    const auto moving = static_cast<double>(std::ranges::count(joint.moving, true));
    if (moving == 0 ||
        moving / static_cast<double>(joint.moving.size()) * std::max(time, part * kLeastTime) <
            part * kLeastMovingTime)
      resting.push_back(evidence.joints[j]);
    if (!joint.half_width.empty() &&
        mean(joint.half_width) > (evidence.is_of_positions ? joint.large_error(joint.sent)
                                                           : kMostForceShare * forces[j]))
      loose.push_back(evidence.joints[j]);
  }
  if (time < part * kLeastTime)
    outcome.fail(Code::kLogTooShort,
                 {fmt::format("there is only {:.2g} s to judge by", time), kWhatToRecord});
  if (!resting.empty())
    outcome.fail(Code::kLogAtRest,
                 {"there is next to no motion of " + join(resting), kWhatToRecord});
  if (evidence.was_seen)
    outcome.fail(Code::kLogSeenBefore,
                 {"the fit has learned from this log, or from one of the very same motion",
                  "Record another motion, and check the fit against that."});
  if (const double factor = bound_factor(fit.models.front(), Method::kRobust);
      factor > kMostDeviations) {
    outcome.fail(Code::kBoundTooWide,
                 {fmt::format("a bound of {:.3g} deviations covers anything", factor),
                  "Fit again with the usual beta."});
  } else if (!loose.empty()) {
    outcome.fail(Code::kBoundTooWide,
                 {(evidence.is_of_positions ? "the tube is wider than the uncorrected error of "
                                            : "the bound covers most of the force of ") +
                      join(loose),
                  kWhatToRecord});
    if (!evidence.suspicions.empty())
      outcome.fail(Code::kBoundTooWide, {evidence.suspicions.front(), kRecordAsSent});
  }
}

}  // namespace

bool has_nothing_to_correct(const LogEvidence& evidence, const Fit& fit) {
  constexpr double kWorthwhile = 2, kFinest = 1e-3;
  bool moves = false;
  for (size_t j = 0; evidence.is_of_positions && j < evidence.quality.size(); ++j) {
    const JointQuality& joint = evidence.quality[j];
    moves |= std::ranges::count(joint.moving, true) > 0;
    // A fit that is poor says nothing of what could be done.
    const double reachable =
        std::min(kWorthwhile * joint.fit_error(), std::sqrt(variance(joint.measured)) / 100);
    if (!(joint.own_error() <
          std::max(reachable, kFinest * unit_of(fit.residual->nominal.links[j]))))
      return false;
  }
  return moves;
}

Outcome decide(const LogEvidence& evidence, const Fit& fit) {
  constexpr double kMostOutside = 0.02,
                   kByChance = 2.5;  // one label of a few dozen may lie outside
  Names worse, unexplained, uncovered;
  double outside = 0;
  bool beyond_chance = false;
  for (size_t j = 0; j < evidence.joints.size() && !evidence.times.empty(); ++j) {
    const JointQuality& joint = evidence.quality[j];
    const double share = joint.share_outside();
    outside += share / static_cast<double>(evidence.joints.size());
    if (joint.is_worse_than_nominal()) worse.push_back(evidence.joints[j]);
    if (!evidence.is_of_positions && joint.has_learned_little())
      unexplained.push_back(evidence.joints[j]);
    if (share <= kMostOutside) continue;
    uncovered.push_back(fmt::format("{} of {}", percent(share), evidence.joints[j]));
    beyond_chance |= share * static_cast<double>(evidence.times.size()) > kByChance;
  }
  Outcome outcome;
  const bool is_uncovered = outside > kMostOutside || beyond_chance;
  if (!evidence.suspicions.empty() && (is_uncovered || !worse.empty()))
    outcome.fail(is_uncovered ? Code::kBoundViolated : Code::kWorseThanNominal,
                 {evidence.suspicions.front(), kRecordAsSent});
  if (!worse.empty())
    outcome.fail(Code::kWorseThanNominal,
                 {"it is worse than the nominal model on " + join(worse), ""});
  if (is_uncovered)
    outcome.fail(Code::kBoundViolated,
                 {fmt::format("{} (outside it are {})",
                              evidence.is_of_positions ? "its tube does not cover the recording"
                                                       : "its bound does not cover the labels",
                              join(uncovered)),
                  "If the arm has changed since the fit, fit again. Otherwise fit to more motions, "
                  "and to this one too."});
  if (!unexplained.empty())
    outcome.fail(Code::kForceUnexplained,
                 {"it leaves much of the force of " + join(unexplained) + " unexplained",
                  "Look for a coupled transmission, a wrong column, or a force from outside."});
  if (evidence.promised_share < 1)
    outcome.fail(Code::kNoPromise,
                 {fmt::format("it knows the inertia too poorly to promise anything at {} of its "
                              "own poses, so record the motion that `surestep excitation` writes",
                              percent(1 - evidence.promised_share)),
                  "If the joints have gears, give each its rotor's inertia as an armature."});
  add_lack_of_evidence(outcome, evidence, fit);
  return outcome;
}

}  // namespace surestep::judged
