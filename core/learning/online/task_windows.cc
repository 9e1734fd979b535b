#include "core/learning/online/task_windows.h"

#include <algorithm>

#include "core/learning/streams.h"

namespace surestep {

size_t TaskWindows::size(size_t joints, size_t rows) {
  return kDoublesIn<Whole> + (rows + 2) / 3 * joints * kDoublesIn<Window>;
}

TaskWindows::TaskWindows(Span values, size_t joints)
    : whole(records_in<Whole>(values)[0]),
      joints_(joints),
      windows_(records_in<Window>(values.subspan(kDoublesIn<Whole>))) {}

size_t TaskWindows::held() const { return std::min<size_t>(as_count(whole.kept), room()); }

// Calm windows are thinned, so that a long cycle fits in.
void TaskWindows::take(std::span<const Window> sample, ConstSpan explained, bool was_alarmed,
                       bool surprises) const {
  constexpr size_t kThinning = 4;
  constexpr double kLongCalm = 750;  // windows, which is a minute
  if (whole.due != 0) return;
  whole.calm = surprises ? 0 : whole.calm + 1;
  if (whole.calm > kLongCalm) whole.alarms = whole.surprises = 0;
  whole.alarms += surprises && !was_alarmed ? 1 : 0;
  whole.surprises += surprises ? 1 : 0;
  if (as_count(++whole.seen) % kThinning != 0 && !was_alarmed && !surprises) return;
  const size_t row = as_count(whole.kept++) % room();
  for (size_t j = 0; j < joints_; ++j)
    (windows_[row * joints_ + j] = sample[j]).force -= explained[j];
}

// Each renewal waits for twice the evidence of the last, in case no fit can help.
bool TaskWindows::calls_for_renewal() const {
  constexpr double kReturns = 3, kSurprisesOfALoad = 2;
  return whole.due == 0 && whole.alarms >= kReturns * std::exp2(whole.renewals) &&
         whole.surprises > kSurprisesOfALoad * whole.alarms;
}

ResidualFit TaskWindows::joined_to(ResidualFit fit, size_t rows) const {
  const size_t all = fit.samples.rows(),
               from = whole.old_rows > 0 ? std::min<size_t>(as_count(whole.old_rows), all) : all,
               old = std::min(from, rows - room());
  Matrix joined(old + held(), fit.samples.cols());
  const std::span<Window> windows = records_in<Window>(joined.values());
  for (size_t k = 0; k < old * joints_; ++k) {
    windows[k] = fit.sample(k / joints_ * from / old)[k % joints_];
    windows[k].force += unmeasured_force(fit, windows[k], k % joints_);
  }
  std::ranges::copy(windows_.first(held() * joints_), windows.subspan(old * joints_).begin());
  fit.samples = std::move(joined);
  fit.is_behind_gears = false;
  fit.roughness = {};
  return fit;
}

void TaskWindows::end_renewal(std::optional<size_t> rows) const {
  if (rows) whole.old_rows = static_cast<double>(*rows - held());
  whole.alarms = whole.surprises = whole.due = whole.key = 0;
  ++whole.renewals;
}

}  // namespace surestep
