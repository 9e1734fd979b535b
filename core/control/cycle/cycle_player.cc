#include "core/control/cycle/cycle_player.h"

namespace surestep {
namespace {

// A cubic B-spline, so that the acceleration is continuous.
Motion shift_at(const CycleView& table, size_t joint, double time) {
  const double place = time / table.step - 0.5, first = std::floor(place), u = place - first;
  const long count = table.knots_in(table.whole.length);
  std::array<double, 4> p{};
  for (long k = 0; k < 4; ++k)
    p[k] = table.around(static_cast<long>(first) + k - 1, joint, count).shift[table.bank()];
  const double slope = (p[2] - p[0]) / 2, bend = p[0] - 2 * p[1] + p[2],
               jerk = p[3] - 3 * p[2] + 3 * p[1] - p[0];
  return Motion{p[1] + bend / 6 + u * (slope + u * (bend / 2 + u * jerk / 6)),
                (slope + u * (bend + u * jerk / 2)) / table.step,
                (bend + u * jerk) / square(table.step)} *
         table.joints[joint].share;
}

}  // namespace

CyclePlayer::CyclePlayer(const ServoDesign& design)
    : cycle_time_(design.task.cycle_time),
      start_(design.lead_time()),
      lead_(design.sends_set_points() ? 0 : design.rounded_delay()),
      period_(design.plant.period),
      shifts_(design.plant.joints.size()) {
  for (const Link& link : design.plant.nominal->links) units_.push_back(unit_of(link));
}

void CyclePlayer::keep_time(Whole& whole, double time, double elapsed) const {
  whole.has_begun = std::exchange(whole.is_asked, 0.0);
  whole.time = whole.has_begun != 0 ? 0 : whole.time + elapsed;
  if (cycle_time_ && time > start_ - period_ / 2) {
    const double passed = std::floor((time - start_ + period_ / 2) / *cycle_time_);
    whole.has_begun = std::exchange(whole.number, passed + 1) != passed + 1 ? 1 : 0;
    whole.time = std::max(time - start_ - passed * *cycle_time_, 0.0);
  }
  if (whole.has_begun == 0) return;
  whole.is_running = 1;
  whole.has_departed = 0;
}

void CyclePlayer::advance(const State& state, const CycleView& table, double time, double elapsed,
                          bool fresh) {
  constexpr double kFadingTime = 0.2;
  Whole& whole = state.whole;
  keep_time(whole, time, elapsed);
  // The arm may wait at the cycle's end for the next one.
  const bool plays = whole.is_running != 0 && whole.has_departed == 0 && table.whole.length > 0 &&
                     whole.time < table.whole.length + 2 * table.step;
  const double mark = plays ? 1 + table.whole.revision : 0;
  const bool jumps = std::exchange(whole.mark, mark) != mark || whole.has_begun != 0 || fresh;
  whole.fade_time = jumps ? 0 : whole.fade_time + elapsed;
  for (size_t j = 0; j < shifts_.size(); ++j) {
    Memory& memory = state.joints[j];
    const Motion learned = plays ? shift_at(table, j, whole.time + lead_) : Motion{};
    if (jumps) {
      // A speed or an acceleration that was faded as slowly would carry the reference away.
      const double before = fresh ? 0 : extrapolated(memory.shift, elapsed).position;
      memory.jump = {before - learned.position};
    }
    shifts_[j] = memory.shift = learned + fading(memory.jump, kFadingTime, whole.fade_time);
  }
}

void CyclePlayer::watch(const State& state, const CycleView& table, std::span<const Command> acting,
                        bool is_free, bool is_sound) const {
  Whole& whole = state.whole;
  const long count = table.knots_in(table.whole.length),
             knot = std::min(table.knot_at(whole.time), count - 1);
  const bool is_within = whole.is_running != 0 && whole.time < table.whole.length + table.step;
  for (size_t j = 0;
       whole.is_running != 0 && table.whole.length > 0 && is_free && j < acting.size(); ++j) {
    const double target = acting[j].reference.position - acting[j].shift;
    const double travel =
        std::abs(table.at(std::min(knot + 1, count - 1), j).target - table.at(knot - 1, j).target);
    if (!(std::abs(target - table.at(knot, j).target) < kSameTarget * units_[j] + travel))
      whole.has_departed = 1;
  }
  const bool holds = is_within && is_free && is_sound && whole.has_departed == 0;
  for (size_t j = 0; j < acting.size(); ++j)
    state.joints[j].envelope = holds ? table.whole.threshold * table.shape(knot, j) : 0;
}

}  // namespace surestep
