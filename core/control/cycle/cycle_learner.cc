#include "core/control/cycle/cycle_learner.h"

#include <fmt/format.h>

#include <bit>
#include <numeric>

namespace surestep {
namespace {

constexpr long kNearKnots = 8, kFarKnots = 32;  // each way: of a peak, and of the smoothing
constexpr double kQuickCycles = 8;              // in which it learns quickly
constexpr double kShapingCycles = 3;

// The measured loop follows a shift faithfully up to about its bandwidth, but one that is so quick
// takes sharp forces. Near a link's swing on its gear, a shift would shake the link, and the
// motor's encoder would hardly show it.
double smoothing_time(const ServoDesign& design, const LoopTuning& tuning, size_t joint) {
  if (design.sends_set_points()) return std::max(design.plant.period, 0.02);
  const JointLoop& loop = tuning.levels.front().joints[joint];
  return std::max(2 / (loop.bandwidth * std::sqrt(loop.link_share)),
                  4 * tuning.findings[joint].swing_time);
}

struct Nearby {
  double error, shift, peak;
};

// The first two are smoothed by a Gaussian of this `width` in knots. A cycle's end does many knots
// in one step, so each weight is made from the last.
Nearby nearby(const CycleTable& table, long knot, size_t joint, long count, double width) {
  const size_t bank = table.bank();
  const CycleTable::Knot& own = table.at(knot, joint);
  Nearby sum{own.error, own.shift[bank], own.peak};
  const long reach = std::clamp(std::lround(3.5 * width), kNearKnots, kFarKnots);
  double weights = 1, weight = 1, ratio = std::exp(-0.5 / square(width));
  const double bend = square(ratio);
  for (long k = 1, before = knot, after = knot; k <= reach; ++k, ratio *= bend) {
    before = (before > 0 ? before : count) - 1;
    after = after + 1 < count ? after + 1 : 0;
    const CycleTable::Knot &early = table.at(before, joint), &late = table.at(after, joint);
    weight *= ratio;
    weights += 2 * weight;
    sum.error += weight * (early.error + late.error);
    sum.shift += weight * (early.shift[bank] + late.shift[bank]);
    if (k <= kNearKnots) sum.peak = std::max({sum.peak, early.peak, late.peak});
  }
  return {sum.error / weights, sum.shift / weights, sum.peak};
}

void revise_knot(const ServoDesign& design, const CycleTable& table, const LoopTuning& tuning,
                 long knot, long count) {
  constexpr double kQuickRate = 0.5, kSlowRate = 0.2;
  // What the smoothing hides from the learning must not pile up.
  constexpr double kRoughLeak = 0.1, kLeak = 0.01;
  const bool is_quick = table.whole.learned < kQuickCycles;
  const size_t bank = table.bank();
  for (size_t j = 0; j < table.joints.size(); ++j) {
    const double time = (1 + table.whole.widening) * smoothing_time(design, tuning, j);
    const auto [error, smooth, peak] =
        nearby(table, knot, j, count, std::clamp(time / table.step, 1.0, kFarKnots / 2.5));
    CycleTable::Knot& own = table.at(knot, j);
    const double share = table.joints[j].share, shift = share * own.shift[bank];
    const double rate = (is_quick ? kQuickRate : kSlowRate) * std::exp2(-table.joints[j].caution);
    own.shift[1 - bank] =
        shift - rate * (error + kRoughLeak * (shift - share * smooth) + kLeak * shift);
    const double most = largest_shift(table.whole.length > 0 ? table.joints[j].first_peak : peak);
    own.shift[1 - bank] = std::clamp(own.shift[1 - bank], -most, most);
    own.shape[1 - bank] =
        std::lerp(own.shape[bank], peak,
                  table.whole.learned < kQuickCycles + kShapingCycles ? kQuickRate : kSlowRate);
  }
}

void forget_cycle(const CycleTable& table) {
  const double revision = std::exchange(table.whole, {}).revision;
  table.whole.revision = revision + 1;
}

// Cycles that are alike leave it four times in twelve once in 450 such spans.
void rank_cycle(CycleTable::Whole& whole, Names& warnings) {
  constexpr int kMostLeft = 3;
  constexpr size_t kRecent = (1U << 12U) - 1;
  constexpr double kFarOutside = 2;
  const bool was_left = whole.threshold > 0 && whole.score > whole.threshold;
  const size_t left = (2 * as_count(whole.lately_left) + (was_left ? 1 : 0)) & kRecent;
  whole.lately_left = static_cast<double>(left);
  if (was_left &&
      (std::popcount(left) > kMostLeft || whole.score > kFarOutside * whole.threshold)) {
    whole.ranked = whole.threshold = whole.lately_left = 0;
    warnings.push_back(
        fmt::format("the cycles are no longer alike, so their envelope is withdrawn for {} of them",
                    kRankedCycles));
    return;
  }
  whole.scores[as_count(whole.ranked++) % kRankedCycles] = whole.score;
  if (whole.ranked >= kRankedCycles) whole.threshold = std::ranges::max(whole.scores);
}

// Over the joints, in radians or their like.
double largest(const CycleTable& table, const NominalModel& model,
               double CycleTable::Joint::*figure) {
  double most = 0;
  for (size_t j = 0; j < table.joints.size(); ++j)
    most = std::max(most, table.joints[j].*figure / unit_of(model.links[j]));
  return most;
}

// Once hardly any `shift` is left to blame, an error that is still worse comes of the plant or the
// gains.
void note_peak(CycleTable::Joint& joint, double shift, bool is_first) {
  constexpr double kSlightShift = 0.06, kChanged = 1.25;
  if (is_first) joint.first_peak = joint.usual_peak = joint.best_peak = joint.peak;
  if (joint.peak > joint.first_peak && shift < kSlightShift * joint.peak) {
    if (joint.peak > kChanged * joint.first_peak) {
      joint.caution = 0;
      joint.best_peak = joint.peak;
    }
    joint.first_peak = joint.peak;
  }
  joint.usual_peak = std::lerp(joint.usual_peak, joint.peak, 0.3);
  joint.best_peak = std::min(joint.best_peak, joint.usual_peak);
}

// Worse than uncorrected. At first that takes two such cycles, the second worse than the first:
// when the gains have fallen, the shift is what keeps the error down.
bool is_harmed(CycleTable::Joint& joint, double negligible) {
  const double excess = joint.peak - std::max(joint.first_peak, negligible),
               last = std::exchange(joint.excess, excess);
  return joint.caution > 0 ? excess > 0 : last > 0 && excess > last;
}

// A joint that is harmed takes half of its shift back, and learns more slowly. One joint's shift
// shakes the others, so they all do that if it is far worse, and all smooth more as soon as one has
// lost half of what it had gained.
void keep_cycle(const CycleTable& table, const NominalModel& model) {
  constexpr double kNegligible = 0.5, kFarWorse = 1.5;  // of the arm's uncorrected error
  constexpr double kRecovery = 0.1, kMostCaution = 4, kNarrowing = 0.01;
  constexpr double kFloor = 0.5, kArmsFloor = 0.15, kLeastError = 1e-8;
  CycleTable::Whole& whole = table.whole;
  const double far = kFarWorse * largest(table, model, &CycleTable::Joint::first_peak),
               shift = largest(table, model, &CycleTable::Joint::shift_peak);
  for (size_t j = 0; j < table.joints.size(); ++j) {
    CycleTable::Joint& joint = table.joints[j];
    const double unit = unit_of(model.links[j]);
    note_peak(joint, joint.peak > far * unit ? shift * unit : joint.shift_peak, whole.length == 0);
  }
  const double first = largest(table, model, &CycleTable::Joint::first_peak),
               usual = largest(table, model, &CycleTable::Joint::usual_peak);
  whole.widening = std::max(whole.widening - kNarrowing, 0.0);
  bool is_far_worse = false;
  for (size_t j = 0; j < table.joints.size(); ++j) {
    CycleTable::Joint& joint = table.joints[j];
    const double unit = unit_of(model.links[j]), negligible = kNegligible * first * unit;
    if (joint.peak > std::max(std::midpoint(joint.best_peak, joint.first_peak), negligible))
      whole.widening = 1;
    joint.share = is_harmed(joint, negligible) ? 0.5 : 1;
    is_far_worse |= joint.share < 1 && joint.peak > far * unit;
    joint.floor = std::max({kFloor * joint.usual_peak, kArmsFloor * usual * unit, kLeastError});
  }
  for (CycleTable::Joint& joint : table.joints) {
    if (is_far_worse) joint.share = 0.5;
    joint.caution =
        std::clamp(joint.caution + (joint.share < 1 ? 1 : -kRecovery), 0.0, kMostCaution);
  }
  whole.bank = 1 - whole.bank;
  ++whole.learned;
  ++whole.revision;
}

bool has_new_contact(const CycleTable::Whole& whole) {
  constexpr size_t kSlots = CycleTable::kSlots;
  for (size_t k = 0; k < kSlots; ++k) {
    if (whole.touching[k] != 0 && whole.touched[k] + whole.touched[(k + 1) % kSlots] +
                                          whole.touched[(k + kSlots - 1) % kSlots] ==
                                      0)
      return true;
  }
  return false;
}

// Where the remembered cycle only waits from here on, this one need not.
bool is_cut_short(const CycleTable& table, double passed) {
  const long last = table.knot_at(passed) + 2;
  for (long knot = last; knot < table.knots_in(table.whole.length); ++knot) {
    for (size_t j = 0; j < table.joints.size(); ++j) {
      if (std::abs(table.at(knot, j).target - table.at(last - 2, j).target) > kSameTarget)
        return true;
    }
  }
  return false;
}

void close_cycle(const ServoDesign& design, const CycleTable& table, const LoopTuning& tuning,
                 Names& warnings) {
  constexpr double kMostDepartures = 2;
  CycleTable::Whole& whole = table.whole;
  const double passed = whole.time + design.plant.period,
               length = whole.length > 0 ? whole.length : design.task.cycle_time.value_or(passed);
  const bool is_new = has_new_contact(whole);
  whole.touched = whole.touching;
  if (whole.is_spoiled != 0 || is_new || length < kNearKnots * table.step) return;
  if (whole.has_departed != 0 || is_cut_short(table, passed)) {
    if (++whole.departures >= kMostDepartures) forget_cycle(table);
    return;
  }
  const long count = table.knots_in(length), last = static_cast<long>(as_count(whole.knot));
  for (long knot = last + 1; knot < count; ++knot) {
    for (size_t j = 0; j < table.joints.size(); ++j) {
      table.at(knot, j).error = table.at(last, j).error;
      table.at(knot, j).peak = table.at(last, j).peak;
    }
  }
  for (long knot = 0; knot < std::min(kFarKnots, count); ++knot)
    revise_knot(design, table, tuning, knot, count);
  for (long knot = std::max(std::min(last, count) - kFarKnots - 1, kFarKnots); knot < count; ++knot)
    revise_knot(design, table, tuning, knot, count);
  if (whole.learned >= kQuickCycles + kShapingCycles) rank_cycle(whole, warnings);
  keep_cycle(table, *design.plant.nominal);
  whole.length = length;
  whole.departures = 0;
}

// An encoder that is ahead by a part of the gear's sag brings the link nearer to its target, so
// only the error beyond that is corrected.
double beyond_sag(const CycleLesson& now, size_t joint, double error) {
  if (now.tuning.findings.empty()) return error;  // as with set points
  const double sag = now.tuning.findings[joint].compliance * now.state.acting_in(0)[joint].force;
  return error - std::clamp(error, std::min(sag, 0.0), std::max(sag, 0.0));
}

void take_errors(const CycleTable& table, const CycleLesson& now, long knot) {
  CycleTable::Whole& whole = table.whole;
  const bool is_new = ++whole.count == 1;
  for (size_t j = 0; j < table.joints.size(); ++j) {
    const Command& acting = now.state.acting_in(0)[j];
    const double target = acting.reference.position - acting.shift;
    const double error = now.is_touching ? 0 : now.state.joints[j].position - target;
    CycleTable::Knot& own = table.at(knot, j);
    if (whole.length == 0)
      own = {is_new ? target : std::lerp(own.target, target, 1 / whole.count),
             own.error,
             own.peak,
             {},
             {}};
    const double harmful = beyond_sag(now, j, error);
    own.error = is_new ? harmful : std::lerp(own.error, harmful, 1 / whole.count);
    own.peak = std::max(is_new ? 0 : own.peak, std::abs(error));
    table.joints[j].peak = std::max(table.joints[j].peak, std::abs(harmful));
    table.joints[j].shift_peak = std::max(table.joints[j].shift_peak, std::abs(acting.shift));
    if (whole.length > 0) whole.score = std::max(whole.score, own.peak / table.shape(knot, j));
  }
}

}  // namespace

void learn_cycle(const ServoDesign& design, const CycleTable& table, const CycleLesson& now,
                 Names& warnings) {
  CycleTable::Whole& whole = table.whole;
  if (now.played.has_begun != 0) {
    if (whole.is_open != 0) close_cycle(design, table, now.tuning, warnings);
    whole.is_open = 1;
    whole.is_spoiled = whole.has_departed = whole.knot = whole.count = whole.score = 0;
    whole.touching = {};
    for (CycleTable::Joint& joint : table.joints) {
      joint.peak = joint.shift_peak = 0;
      if (whole.length == 0) joint = {};
    }
  }
  if (now.played.is_running == 0) whole.is_open = 0;
  if (whole.is_open == 0) return;
  whole.time = now.played.time;
  whole.has_departed = now.played.has_departed;
  const long knot = table.knot_at(whole.time);
  const bool is_known = whole.length > 0;
  if (is_known && whole.time > whole.length + table.step / 2) return;
  if (!now.is_sound || knot >= table.room()) whole.is_spoiled = 1;
  if (knot >= table.room() && std::exchange(whole.told_of_length, 1.0) == 0)
    warnings.push_back(
        fmt::format("a cycle is past the limit of {:g} s, and is not learned", kLongestCycle));
  if (now.is_touching) {
    const double slot =
        std::max(design.task.cycle_time.value_or(kLongestCycle / 2) / CycleTable::kSlots, 0.1);
    whole.touching[as_count(whole.time / slot) % CycleTable::kSlots] = 1;
  }
  if (whole.is_spoiled != 0 || whole.has_departed != 0) return;
  // Knots that a late update has passed over take the present values.
  for (auto at = static_cast<long>(as_count(whole.knot)); at < knot;) {
    if (at >= 2 * kFarKnots) revise_knot(design, table, now.tuning, at - kFarKnots, table.room());
    whole.knot = static_cast<double>(++at);
    whole.count = 0;
    if (at < knot) take_errors(table, now, at);
  }
  take_errors(table, now, is_known ? std::min(knot, table.knots_in(whole.length) - 1) : knot);
}

void resume_learning(const CycleTable& table, double length) {
  forget_cycle(table);
  table.whole.length = length;
  table.whole.learned = kQuickCycles;
}

}  // namespace surestep
