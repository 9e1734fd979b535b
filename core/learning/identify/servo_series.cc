#include "core/learning/identify/servo_series.h"

#include <algorithm>
#include <cmath>

#include "core/base/statistics.h"
#include "core/learning/streams.h"

namespace surestep {
namespace {

constexpr size_t kRows = 2200, kSpareRows = 200;  // the latter for a loop that runs slowly

struct Head {
  double rows, readings, time;
  double into_step;
};
struct Entry {
  double position, set_point;
};

// The head, the last reading with the sum of its set points, and then the rows. Each row begins
// with whether it follows the one before.
size_t row_size(size_t joints) { return 1 + joints * kDoublesIn<Entry>; }

template <typename Values>
Values row_in(Values state, size_t row, size_t joints) {
  return state.subspan(kDoublesIn<Head> + (row + 1) * row_size(joints), row_size(joints));
}

}  // namespace

size_t ServoSeries::state_size(size_t joints) {
  return kDoublesIn<Head> + (kRows + 1) * row_size(joints);
}

ServoSeries::ServoSeries(double period, double excite_time, size_t joints)
    : holds_(as_count(std::ceil(excite_time / period / (kRows - kSpareRows)))),
      step_(period * static_cast<double>(holds_)),
      joints_(joints) {}

void ServoSeries::take(Span state, double readings, double time, ConstSpan positions,
                       ConstSpan held) const {
  constexpr double kLongestGap = 0.1;
  Head& head = records_in<Head>(state.first(kDoublesIn<Head>))[0];
  if (readings == head.readings && readings > 0) return;
  const std::span<Entry> last = records_in<Entry>(state.subspan(kDoublesIn<Head> + 1, 2 * joints_));
  const auto add_row = [&](bool follows, double share) {
    const size_t index = as_count(head.rows++);
    head.into_step = 0;
    if (index >= kRows) return;
    const Span row = row_in(state, index, joints_);
    row[0] = follows ? 1 : 0;
    for (size_t j = 0; j < joints_; ++j) {
      records_in<Entry>(row.subspan(1))[j] = {std::lerp(last[j].position, positions[j], share),
                                              std::exchange(last[j].set_point, 0.0) / step_};
    }
  };
  const double elapsed = time - head.time;
  if (readings != head.readings + 1 || !(elapsed > 0 && elapsed < kLongestGap + step_) ||
      !(head.into_step >= 0 && head.into_step < step_)) {
    // A run of one row is of no use.
    if (const size_t rows = as_count(head.rows);
        rows > 0 && rows <= kRows && row_in(state, rows - 1, joints_)[0] == 0)
      --head.rows;
    add_row(false, 1);
  } else {
    for (double done = 0; done < elapsed * (1 - 1e-6);) {
      const double part = std::min(elapsed - done, step_ - head.into_step);
      for (size_t j = 0; j < joints_; ++j) last[j].set_point += part * held[j];
      done += part;
      if ((head.into_step += part) > step_ * (1 - 1e-6)) add_row(true, done / elapsed);
    }
  }
  head.readings = readings;
  head.time = time;
  for (size_t j = 0; j < joints_; ++j) last[j].position = positions[j];
}

// A row holds the set points that led to it.
std::vector<ServoRun> ServoSeries::runs(ConstSpan state) const {
  std::vector<ServoRun> all;
  if (state.empty() || !all_finite(state)) return all;
  Vector positions(joints_), set_points(joints_);
  for (size_t index = 0; index < std::min<size_t>(as_count(state[0]), kRows); ++index) {
    const ConstSpan row = row_in(state, index, joints_);
    for (size_t j = 0; j < joints_; ++j) {
      positions[j] = records_in<Entry>(row.subspan(1))[j].position;
      set_points[j] = records_in<Entry>(row.subspan(1))[j].set_point;
    }
    if (row[0] == 0 || all.empty()) all.push_back({step_, {}, {}, holds_});
    ServoRun& run = all.back();
    if (const size_t rows = run.set_points.rows(); rows > 0)
      std::ranges::copy(set_points, run.set_points.row(rows - 1).begin());
    run.positions.append(positions);
    run.set_points.append(set_points);
  }
  return all;
}

}  // namespace surestep
