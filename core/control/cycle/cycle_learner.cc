#include "core/control/cycle/cycle_learner.h"

#include <fmt/format.h>

#include <bit>

namespace surestep {
namespace {

constexpr long kNearKnots = 8;      // of the smoothing, in knots each way
constexpr double kQuickCycles = 8;  // in which it learns quickly
constexpr double kShapingCycles = 3;

// The measured loop follows a shift faithfully up to about its bandwidth. Near a link's swing on
// its gear, a shift would shake the link, and the motor's encoder would hardly show it.
double smoothing_time(const ServoDesign& design, const LoopTuning& tuning, size_t joint) {
  if (design.sends_set_points()) return std::max(design.plant.period, 0.02);
  const JointLoop& loop = tuning.levels.front().joints[joint];
  return std::max(1 / (loop.bandwidth * std::sqrt(loop.link_share)),
                  2 * tuning.findings[joint].swing_time);
}

void revise_knot(const ServoDesign& design, const CycleTable& table, const LoopTuning& tuning,
                 long knot, long count) {
  constexpr double kQuickRate = 0.5, kSlowRate = 0.2;
  // What the smoothing hides from the learning must not pile up.
  constexpr double kRoughLeak = 0.1, kLeak = 0.01;
  const bool is_quick = table.whole.learned < kQuickCycles;
  const size_t bank = table.bank();
  for (size_t j = 0; j < table.joints.size(); ++j) {
    const double width =
        std::clamp(smoothing_time(design, tuning, j) / table.step, 1.0, kNearKnots / 2.5);
    double weights = 0, error = 0, smooth = 0, peak = 0;
    for (long k = -kNearKnots; k <= kNearKnots; ++k) {
      const CycleTable::Knot& near = table.around(knot + k, j, count);
      const double weight = std::exp(-square(static_cast<double>(k) / width) / 2);
      weights += weight;
      error += weight * near.error;
      smooth += weight * near.shift[bank];
      peak = std::max(peak, near.peak);
    }
    CycleTable::Knot& own = table.at(knot, j);
    const double share = table.joints[j].share, shift = share * own.shift[bank];
    const double rate = (is_quick ? kQuickRate : kSlowRate) * std::exp2(-table.joints[j].caution);
    own.shift[1 - bank] =
        shift -
        rate * (error / weights + kRoughLeak * (shift - share * smooth / weights) + kLeak * shift);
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

// A joint that did worse than without a shift takes half of that back, and learns more slowly.
// If it is no better once hardly any shift is left, then the plant or the gains have changed.
void keep_cycle(const CycleTable& table, const NominalModel& model) {
  constexpr double kNegligible = 0.5, kRecovery = 0.1, kMostCaution = 4, kSlightShift = 0.06,
                   kChanged = 1.25;
  constexpr double kFloor = 0.5, kArmsFloor = 0.15, kLeastError = 1e-8;
  const bool is_first = table.whole.length == 0;
  double first = 0, usual = 0;
  for (size_t j = 0; j < table.joints.size(); ++j) {
    CycleTable::Joint& joint = table.joints[j];
    if (is_first) joint.first_peak = joint.usual_peak = joint.peak;
    if (joint.peak > joint.first_peak && joint.shift_peak < kSlightShift * joint.peak) {
      if (joint.peak > kChanged * joint.first_peak) joint.caution = 0;
      joint.first_peak = joint.peak;
    }
    joint.usual_peak = std::lerp(joint.usual_peak, joint.peak, 0.3);
    first = std::max(first, joint.first_peak / unit_of(model.links[j]));
    usual = std::max(usual, joint.usual_peak / unit_of(model.links[j]));
  }
  for (size_t j = 0; j < table.joints.size(); ++j) {
    CycleTable::Joint& joint = table.joints[j];
    const double unit = unit_of(model.links[j]);
    const bool is_worse = joint.peak > std::max(joint.first_peak, kNegligible * first * unit);
    joint.share = is_worse ? 0.5 : 1;
    joint.caution = std::clamp(joint.caution + (is_worse ? 1 : -kRecovery), 0.0, kMostCaution);
    joint.floor = std::max({kFloor * joint.usual_peak, kArmsFloor * usual * unit, kLeastError});
  }
  table.whole.bank = 1 - table.whole.bank;
  ++table.whole.learned;
  ++table.whole.revision;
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
  for (long knot = 0; knot < std::min(kNearKnots, count); ++knot)
    revise_knot(design, table, tuning, knot, count);
  for (long knot = std::max(std::min(last, count) - kNearKnots - 1, kNearKnots); knot < count;
       ++knot)
    revise_knot(design, table, tuning, knot, count);
  if (whole.learned >= kQuickCycles + kShapingCycles) rank_cycle(whole, warnings);
  keep_cycle(table, *design.plant.nominal);
  whole.length = length;
  whole.departures = 0;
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
    own.error = is_new ? error : std::lerp(own.error, error, 1 / whole.count);
    own.peak = std::max(is_new ? 0 : own.peak, std::abs(error));
    table.joints[j].peak = std::max(table.joints[j].peak, own.peak);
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
    if (at >= 2 * kNearKnots) revise_knot(design, table, now.tuning, at - kNearKnots, table.room());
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
