#include "scenarios/program/regression/log_samples.h"

#include <algorithm>
#include <cmath>

#include "core/base/fail.h"
#include "core/inference/dense.h"
#include "core/simulation/loop_state.h"
#include "plugin/input_gains.h"
#include "plugin/obstruction.h"

namespace surestep {
namespace {

constexpr size_t kCoefficients = 5;
constexpr size_t kLeastHalfWindow = 3;

// Value, slope and curvature at time 0 of the least-squares quartic.
Motion local_polynomial(const Vector& times, const Vector& values) {
  const double scale = std::max(-times.front(), times.back());
  Matrix powers(times.size(), kCoefficients);
  for (size_t i = 0; i < times.size(); ++i) {
    for (size_t k = 0; k < kCoefficients; ++k)
      powers(i, k) = k == 0 ? 1 : powers(i, k - 1) * times[i] / scale;
  }
  const Vector solution = least_squares(powers, values);
  return {solution[0], solution[1] / scale, 2 * solution[2] / (scale * scale)};
}

class LogReader {
 public:
  LogReader(const CsvTable& log, const Robot& robot)
      : robot_(robot),
        joints_(robot.joint_count()),
        times_(log.times()),
        data_(mj_makeData(robot.model.get())),
        input_gains_(robot.model.get(), robot.binding),
        obstructed_(robot.model.get(), robot.binding) {
    robot.reset(robot.model.get(), data_.get());
    for (const Joint& joint : robot.design().plant.joints) {
      const auto find = [&](const std::string& quantity) {
        std::optional<size_t> column = log.find(joint.name + "." + quantity);
        if (!column && joints_ == 1) column = log.find(quantity);
        if (!column && quantity == "position") column = log.find(joint.name);
        return column;
      };
      const auto read = [&](const std::string& quantity) {
        const std::optional<size_t> column = find(quantity);
        return log.numbers(column ? *column : log.require(joint.name + "." + quantity));
      };
      positions_.push_back(read("position"));
      velocities_.push_back(find("velocity") ? read("velocity") : Vector{});
      inputs_.push_back(read("input"));
      if (robot.binding.has_motors()) torques_.push_back(read("torque"));
    }
  }

  const Vector& times() const { return times_; }

  // The sample at row `centre`, or nothing if the window touches a contact or a limit.
  std::optional<Vector> sample(size_t centre, size_t half) {
    first_ = centre - half;
    window_.clear();
    gains_ = {};
    for (size_t row = first_; row <= centre + half; ++row) {
      window_.push_back(times_[row] - times_[centre]);
      for (size_t j = 0; j < joints_; ++j)
        data_->qpos[robot_.binding.drives[j].qpos] = positions_[j][row];
      mj_fwdPosition(robot_.model.get(), data_.get());
      if (obstructed_(robot_.model.get(), data_.get())) return std::nullopt;
      gains_.append(input_gains_(robot_.model.get(), data_.get(), robot_.binding, {1, 1, 1}));
    }
    const LoopDesign& design = robot_.design();
    Vector state(design.plant.state_size()), labels(state.size());
    for (size_t j = 0; j < joints_; ++j) {
      const Vector pushed = driven_integral(1, j, 1 / design.faults.inertia_scale);
      state[j] = positions_[j][centre];
      if (velocities_[j].empty()) {
        const Vector travelled = running_integral(pushed);
        const Motion free = smooth_remainder(positions_[j], travelled);
        state[joints_ + j] = free.velocity + pushed[half];
        labels[joints_ + j] = free.acceleration;
      } else {
        const Motion free = smooth_remainder(velocities_[j], pushed);
        state[joints_ + j] = free.position + pushed[half];
        labels[joints_ + j] = free.velocity;
      }
      if (torques_.empty()) continue;
      const Vector driven = driven_integral(2, j, 1);
      const Motion free = smooth_remainder(torques_[j], driven);
      state[2 * joints_ + j] = free.position + driven[half];
      labels[2 * joints_ + j] = free.velocity;
    }
    Vector gains(gains_.row(half).begin(), gains_.row(half).end()), scratch(joints_ * joints_);
    for (double& gain : gains) gain /= design.faults.inertia_scale;
    convert_labels(design, gains, labels, scratch);
    state.insert(state.end(), labels.begin() + static_cast<std::ptrdiff_t>(design.first_learned()),
                 labels.end());
    return state;
  }

 private:
  // ∫ g·x(i+1) dt over the window. An input is held across an interval; a torque moves through it.
  Vector driven_integral(size_t stage, size_t joint, double factor) const {
    const bool held = stage + 1 == robot_.design().plant.stages;
    const std::vector<Vector>& drivers = held ? inputs_ : torques_;
    Vector sums(window_.size());
    for (size_t i = 1; i < sums.size(); ++i) {
      double rate = 0;
      for (size_t k = 0; k < joints_; ++k) {
        const size_t column = (stage * joints_ + joint) * joints_ + k;
        rate += gains_(i - 1, column) * drivers[k][first_ + i - 1] +
                gains_(i, column) * drivers[k][first_ + i - (held ? 1 : 0)];
      }
      sums[i] = sums[i - 1] + factor * rate / 2 * (window_[i] - window_[i - 1]);
    }
    return sums;
  }

  Vector running_integral(const Vector& values) const {
    Vector sums(values.size());
    for (size_t i = 1; i < sums.size(); ++i)
      sums[i] = sums[i - 1] + (values[i - 1] + values[i]) / 2 * (window_[i] - window_[i - 1]);
    return sums;
  }

  Motion smooth_remainder(const Vector& column, Vector known) const {
    for (size_t i = 0; i < known.size(); ++i) known[i] = column[first_ + i] - known[i];
    return local_polynomial(window_, known);
  }

  const Robot& robot_;
  size_t joints_;
  Vector times_;
  std::vector<Vector> positions_, velocities_, torques_, inputs_;
  DataPointer data_;
  InputGains input_gains_;
  ObstructionCheck obstructed_;
  size_t first_ = 0;  // the window's first row
  Vector window_;     // its times, from the centre
  Matrix gains_;      // g at each of its rows
};

}  // namespace

LogSamples samples_from_log(const CsvTable& log, const Robot& robot, double smoothing) {
  LogReader reader(log, robot);
  const size_t rows = reader.times().size();
  Vector steps;
  for (size_t i = 1; i < rows; ++i) steps.push_back(reader.times()[i] - reader.times()[i - 1]);
  const double step = quantile(steps, 0.5);
  const size_t half =
      std::max(kLeastHalfWindow, static_cast<size_t>(std::min(smoothing / step / 2, 1e7)));
  if (rows <= 2 * half)
    fail("{} has {} rows, and smoothing needs {}; record for longer, or lower --smoothing",
         log.name(), rows, 2 * half + 1);

  const size_t usable = rows - 2 * half;
  const size_t count = std::min(usable, robot.design().learning.samples);
  LogSamples samples;
  for (size_t k = 0; k < count; ++k) {
    const size_t centre = half + (2 * k + 1) * usable / (2 * count);
    // Across a gap in the recording, the input is unknown.
    const bool whole = extent(ConstSpan(steps).subspan(centre - half, 2 * half)).high <= 5 * step;
    const std::optional<Vector> sample = whole ? reader.sample(centre, half) : std::nullopt;
    sample ? samples.rows.append(*sample) : static_cast<void>(++samples.left_out);
  }
  if (samples.rows.rows() == 0)
    fail(
        "every sample of {} is in contact, at a joint limit or at a gap in time; check that it "
        "fits this model",
        log.name());
  return samples;
}

}  // namespace surestep
