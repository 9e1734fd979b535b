#include "core/logs/servo_replay.h"

#include "core/control/promise/servo_tube.h"
#include "core/control/safety/set_point_watch.h"
#include "core/learning/model/servo_windows.h"
#include "core/learning/model/window_forecaster.h"
#include "core/learning/streams.h"
#include "core/logs/servo_simulation.h"

namespace surestep {
namespace {

constexpr double kRunUp = 3;  // seconds of replay, after which its start is forgotten

// The two arms, and the fit's tubes, along one stretch.
class Replay {
 public:
  Replay(const Fit& fit, const Mending& mending)
      : mending_(mending),
        model_(fit.residual->nominal),
        free_errors_(fit.residual->free_errors),
        nominal_(ArmModel(given_model(*fit.residual), fit.residual->period)),
        fitted_(ArmModel(fit, Method::kRobust, fit.residual->period)),
        response_(model_),
        motions_(model_.size()),
        values_(model_.size()) {
    fitted_.arm().forecaster().allow_for(least_servo_variances(model_));
  }

  // The first speed is that of a line through the first positions.
  void start(const Stretch& stretch, double period, size_t first) {
    constexpr double kStartTime = 0.03;
    const size_t rows = std::min(1 + static_cast<size_t>(kStartTime / period),
                                 stretch.positions.rows() - 1 - first);
    Vector velocities, set_points;
    joints_.assign(model_.size(), {});
    for (size_t j = 0; j < model_.size(); ++j) {
      values_[j] = mended_position(stretch, mending_, first, j);
      set_points.push_back(mended_set_point(stretch, mending_, period, first, j));
      velocities.push_back((mended_position(stretch, mending_, first + rows, j) - values_[j]) /
                           (static_cast<double>(rows) * period));
    }
    nominal_.start(values_, velocities, set_points, period);
    fitted_.start(values_, velocities, set_points, period);
    row_ = first;
    unbounded_ = 0;
  }

  size_t row() const { return row_; }
  void run_to(const Stretch& stretch, double period, size_t row) {
    constexpr double kBoundingTime = 0.01;
    for (; row_ < row; ++row_) {
      for (size_t j = 0; j < model_.size(); ++j)
        values_[j] = mended_set_point(stretch, mending_, period, row_, j);
      nominal_.advance(values_);
      fitted_.advance(values_);
      for (size_t j = 0; j < model_.size(); ++j) {
        SetPointWatch::estimate_noise(
            joints_[j].watch, joints_[j].noise,
            mended_position(stretch, mending_, row_ + 1, j) - fitted_.positions()[j], period);
      }
      if ((unbounded_ += period) >= kBoundingTime || row_ + 1 == row)
        widen(std::exchange(unbounded_, 0.0));
    }
  }

  void add_to(JointQuality& quality, const Stretch& stretch, double period, size_t j) const {
    constexpr double kDeviations = 3;
    quality.measured.push_back(mended_position(stretch, mending_, row_, j));
    quality.sent.push_back(mended_set_point(stretch, mending_, period, row_, j));
    quality.nominal.push_back(nominal_.positions()[j]);
    quality.predicted.push_back(fitted_.positions()[j]);
    double half_width = joints_[j].tube.half_width;
    if (!free_errors_.empty())
      half_width =
          std::clamp(half_width, kFreeTube.low * free_errors_[j], kFreeTube.high * free_errors_[j]);
    quality.half_width.push_back(half_width + kDeviations * joints_[j].noise.deviations().position);
    quality.moving.push_back(std::abs(fitted_.velocities()[j]) >
                             kRestSpeed * unit_of(model_.links[j]));
  }

 private:
  struct Joint {
    ServoTube tube;
    SetPointWatch::Memory watch;
    NoiseEstimate noise;
  };

  void widen(double time) {
    for (size_t j = 0; j < motions_.size(); ++j)
      motions_[j] = {fitted_.positions()[j], fitted_.velocities()[j], fitted_.accelerations()[j]};
    const std::span<const JointAnswer> answers = response_.at(fitted_.arm(), motions_, time, {});
    for (size_t j = 0; j < motions_.size(); ++j) {
      // Nothing is known of the set points that were under way at the start.
      const double jump = joints_[j].tube.half_width == 0
                              ? answers[j].quick_lag * std::abs(motions_[j].velocity)
                              : 0;
      ServoTube& tube = joints_[j].tube;
      const JointAnswer& answer = answers[j];
      const double before = tube.half_width;
      tube.advance(answer, {time, 0, 0, 0, jump, motions_[j].acceleration});
      // A servo that may be saturated pulls no error back, and only damping slows its growth.
      if (answer.force_share > 1 || fitted_.is_strained(j))
        tube.half_width =
            std::max(tube.half_width, before + time * (answer.model + answer.friction) /
                                                   std::max(answer.lag, answer.fading_time));
    }
  }

  const Mending& mending_;
  const NominalModel& model_;
  const Vector& free_errors_;
  ServoSimulation nominal_, fitted_;
  ServoResponse response_;
  std::vector<Motion> motions_;
  std::vector<Joint> joints_;
  Vector values_;
  size_t row_ = 0;
  double unbounded_ = 0;
};

}  // namespace

std::vector<WindowPlace> replayed_places(const std::vector<Recording>& recordings,
                                         std::vector<WindowPlace> places) {
  constexpr double kLongestReplay = 300;
  double time = 0;
  for (size_t k = 0; k < places.size(); ++k) {
    const WindowPlace& place = places[k];
    const bool goes_on = k > 0 && places[k - 1].recording == place.recording &&
                         places[k - 1].stretch == place.stretch;
    time +=
        std::min(kRunUp, recordings[place.recording].period *
                             static_cast<double>(place.row - (goes_on ? places[k - 1].row : 0)));
    if (time > kLongestReplay && k > 0) places.resize(k);
  }
  return places;
}

std::vector<JointQuality> assess_by_replay(const Fit& fit, const std::vector<Recording>& recordings,
                                           std::span<const WindowPlace> places,
                                           const Mending& mending) {
  Replay replay(fit, mending);
  std::vector<JointQuality> joints(fit.models.size());
  const Stretch* last = nullptr;
  for (const WindowPlace& place : places) {
    const double period = recordings[place.recording].period;
    const Stretch& stretch = recordings[place.recording].stretches[place.stretch];
    const size_t first = place.row - std::min(place.row, as_count(kRunUp / period));
    if (std::exchange(last, &stretch) != &stretch || first > replay.row())
      replay.start(stretch, period, first);
    replay.run_to(stretch, period,
                  place.row + static_cast<size_t>(window_steps(period, place.length) / 2));
    for (size_t j = 0; j < joints.size(); ++j) replay.add_to(joints[j], stretch, period, j);
  }
  return joints;
}

}  // namespace surestep
