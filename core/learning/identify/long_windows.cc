#include "core/learning/identify/long_windows.h"

#include <algorithm>
#include <utility>

#include "core/base/random.h"
#include "core/learning/streams.h"

namespace surestep {
namespace {

WindowShape long_shape(double period) {
  return WindowShape(period, 2 * window_steps(period) * period);
}

}  // namespace

LongWindows::LongWindows(double period, double windows)
    : period_(period), windows_(std::floor(windows / 2)), shape_(long_shape(period)) {}

size_t LongWindows::state_size(size_t joints, size_t rows) {
  return kDoublesIn<Whole> + joints * (kDoublesIn<Memory> + (rows + 1) / 2 * kDoublesIn<Sample>);
}

LongWindows::State::State(Span values, size_t count)
    : whole(records_in<Whole>(values)[0]),
      joints(records_in<Memory>(values.subspan(kDoublesIn<Whole>)).first(count)),
      rows(records_in<Sample>(values.subspan(state_size(count, 0)))) {}

// A window in which an update was late is given up.
bool LongWindows::begin(const State& state, double time) const {
  const double last = std::exchange(state.whole.time, time);
  const bool continues = last > 0 && std::abs(time - last - period_) < period_ / 2;
  if (!continues || as_count(state.whole.step) >= shape_.steps()) state.whole.step = 0;
  return continues;
}

void LongWindows::add(const State& state, size_t joint, const Link& link, const Reading& reading,
                      bool continues) const {
  Sample& sample = state.joints[joint].sample;
  const Reading last = std::exchange(state.joints[joint].last, reading);
  if (!continues) return;
  const size_t step = as_count(state.whole.step);
  const double acceleration = (reading.velocity - last.velocity) / period_;
  shape_.add(sample.window, link, step, last.position, last.velocity, acceleration, last.force);
  // By parts, the derivatives pass from the force to the window's weights.
  const auto count = static_cast<double>(shape_.steps());
  const double weight = square(kTwoPi / (count * period_)) / count *
                        std::cos(kTwoPi * (static_cast<double>(step) + 0.5) / count);
  sample.bending = (step == 0 ? 0 : sample.bending) +
                   weight * (last.force - last.friction - link.armature * acceleration);
}

// Where there are more windows than room, those kept are spread evenly.
void LongWindows::end(const State& state) const {
  Whole& whole = state.whole;
  if (as_count(++whole.step) < shape_.steps()) return;
  const size_t count = state.joints.size(), room = state.rows.size() / count,
               row = as_count(whole.kept);
  if (row >= room || ++whole.ended * static_cast<double>(room) < (whole.kept + 1) * windows_)
    return;
  for (size_t j = 0; j < count; ++j) state.rows[row * count + j] = state.joints[j].sample;
  whole.kept = static_cast<double>(row + 1);
}

Matrix LongWindows::samples(ConstSpan state, size_t joints) {
  if (state.size() < state_size(joints, 0)) return {};
  const ConstSpan rows = state.subspan(state_size(joints, 0));
  const size_t width = joints * kDoublesIn<Sample>;
  Matrix kept(std::min<size_t>(as_count(records_in<Whole>(state)[0].kept), rows.size() / width),
              width);
  std::copy_n(rows.begin(), kept.values().size(), kept.values().begin());
  return kept;
}

void adopt_long_windows(ResidualFit& fit, const Matrix& samples, ConstSpan compliances) {
  constexpr size_t kFewestRows = 40;
  if (samples.rows() < std::max(kFewestRows, fit.samples.rows() / 3)) return;
  fit.samples = Matrix(samples.rows(), fit.samples.cols());
  fit.spread = long_shape(fit.period).spread();
  for (size_t row = 0; row < samples.rows(); ++row) {
    for (size_t j = 0; j < compliances.size(); ++j) {
      const auto& [window, bending] = records_in<LongWindows::Sample>(samples.row(row))[j];
      Window& own = records_in<Window>(fit.samples.row(row))[j] = window;
      own.acceleration -= compliances[j] * bending;
    }
  }
}

}  // namespace surestep
