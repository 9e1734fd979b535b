#include "core/logs/set_point_logs.h"

#include "core/base/fail.h"
#include "core/base/random.h"
#include "core/control/promise/servo_tube.h"
#include "core/control/safety/set_point_watch.h"
#include "core/learning/model/servo_windows.h"
#include "core/learning/model/window_forecaster.h"
#include "core/logs/servo_simulation.h"

namespace surestep {
namespace {

constexpr size_t kMostReplayedWindows = 4000;

// One joint's positions and set points, with all stretches laid end to end.
std::pair<Vector, Vector> whole_series(const std::vector<Recording>& recordings,
                                       const Mending& mending, size_t joint) {
  Vector positions, set_points;
  for (const Recording& recording : recordings) {
    for (const Stretch& stretch : recording.stretches) {
      for (size_t row = 0; row < stretch.positions.rows(); ++row) {
        positions.push_back(mended_position(stretch, mending, row, joint));
        set_points.push_back(mended_set_point(stretch, mending, recording.period, row, joint));
      }
    }
  }
  return {positions, set_points};
}

// The two arms, and the fit's tubes, along one stretch.
class Replay {
 public:
  Replay(const Fit& fit, const Mending& mending)
      : mending_(mending),
        model_(fit.residual->nominal),
        nominal_(ArmModel(model_, fit.residual->period)),
        fitted_(ArmModel(fit, Method::kRobust, fit.residual->period)),
        response_(model_),
        motions_(model_.size()),
        values_(model_.size()) {
    fitted_.arm().forecaster().allow_for(least_servo_variances(model_));
  }

  // The first speed is that of a line through the first positions.
  void start(const Stretch& stretch, double period) {
    constexpr double kStartTime = 0.03;
    const size_t rows =
        std::min(1 + static_cast<size_t>(kStartTime / period), stretch.positions.rows() - 1);
    Vector velocities;
    joints_.assign(model_.size(), {});
    for (size_t j = 0; j < model_.size(); ++j) {
      values_[j] = mended_position(stretch, mending_, 0, j);
      velocities.push_back((mended_position(stretch, mending_, rows, j) - values_[j]) /
                           (static_cast<double>(rows) * period));
    }
    nominal_.start(values_, velocities);
    fitted_.start(values_, velocities);
    row_ = 0;
    unbounded_ = 0;
  }

  void run_to(const Stretch& stretch, double period, size_t row) {
    constexpr double kBoundingTime = 0.01;
    for (; row_ < row; ++row_) {
      for (size_t j = 0; j < model_.size(); ++j)
        values_[j] = mended_set_point(stretch, mending_, period, row_, j);
      nominal_.advance(values_, period);
      fitted_.advance(values_, period);
      for (size_t j = 0; j < model_.size(); ++j) {
        SetPointWatch::estimate_noise(
            joints_[j].watch, joints_[j].noise,
            mended_position(stretch, mending_, row_ + 1, j) - fitted_.positions()[j], period);
      }
      if ((unbounded_ += period) >= kBoundingTime || row_ + 1 == row)
        widen(std::exchange(unbounded_, 0.0));
    }
  }

  void add_to(JointQuality& quality, const Stretch& stretch, size_t j) const {
    constexpr double kDeviations = 3;
    quality.measured.push_back(mended_position(stretch, mending_, row_, j));
    quality.nominal.push_back(nominal_.positions()[j]);
    quality.predicted.push_back(fitted_.positions()[j]);
    quality.half_width.push_back(joints_[j].tube.half_width +
                                 kDeviations * joints_[j].noise.deviations().position);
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
    constexpr double kNearly = 0.85;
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
      const Link& link = model_.links[j];
      const double reach = link.servo.reach;
      if (answer.force_share > 1 ||
          (reach > 0 && std::abs(values_[j] - motions_[j].position) > kNearly * reach))
        tube.half_width =
            std::max(tube.half_width, before + time * (answer.model + answer.friction) /
                                                   std::max(answer.lag, answer.fading_time));
    }
  }

  const Mending& mending_;
  const NominalModel& model_;
  ServoSimulation nominal_, fitted_;
  ServoResponse response_;
  std::vector<Motion> motions_;
  std::vector<Joint> joints_;
  Vector values_;
  size_t row_ = 0;
  double unbounded_ = 0;
};

NominalModel with_reach(NominalModel model, ConstSpan shares) {
  for (size_t j = 0; j < model.size(); ++j) {
    Link& link = model.links[j];
    const double reach = shares[j] * servo_force_limit(link) / link.servo.stiffness;
    link.servo.reach = std::isfinite(reach) ? reach : 0;
  }
  return model;
}

// Whether a limit at this share of the model's would cut some of the labels, and not most.
bool would_cut(const ResidualFit& samples, double share) {
  constexpr Interval kCutShares{0.02, 0.6};
  double most = 0;
  for (size_t j = 0; j < samples.nominal.size(); ++j) {
    double cut = 0;
    for (size_t row = 0; row < samples.samples.rows(); ++row)
      cut += std::abs(samples.sample(row)[j].force) >
                     share * servo_force_limit(samples.nominal.links[j])
                 ? 1
                 : 0;
    most = std::max(most, cut / static_cast<double>(samples.samples.rows()));
  }
  return most > kCutShares.low && most < kCutShares.high;
}

// A servo at another gain than its model's saturates at another distance. So each share of the
// model's is tried, by a quick fit and a replay of the first half minute.
NominalModel with_best_reach(const std::vector<Recording>& recordings, const NominalModel& model,
                             const Mending& mending, double length, FitOptions options,
                             size_t threads) {
  constexpr size_t kQuickSamples = 150, kQuickPlaces = 400;
  constexpr double kWorthwhile = 0.85;
  const std::vector<WindowPlace> places = window_places(recordings, kQuickSamples, length);
  std::vector<WindowPlace> replayed = window_places(recordings, SIZE_MAX);
  replayed.resize(std::min(replayed.size(), kQuickPlaces));
  options.inference = Inference::kLaplace;
  Vector best(model.size()), least;
  // Joints that do better with the shares that are tried keep them.
  const auto try_shares = [&](const Vector& shares) {
    ResidualFit samples = samples_at(recordings, places, with_reach(model, shares), mending);
    samples.noise.resize(model.size());
    const std::vector<JointQuality> joints = assess_by_replay(
        fit_residual(std::move(samples), options, {threads, {}}), recordings, replayed, mending);
    for (size_t j = 0; j < joints.size(); ++j) {
      const double error = joints[j].fit_error();
      if (least.size() == j) least.push_back(kWorthwhile * error);
      if (!(error < least[j])) continue;
      least[j] = error;
      best[j] = shares[j];
    }
  };
  const ResidualFit whole = samples_at(recordings, places, model, mending);
  for (int step = -6; step <= 6; ++step) {
    const double share = std::exp2(step / 2.0);
    if (!would_cut(whole, share)) continue;
    if (least.empty()) try_shares(Vector(model.size()));
    try_shares(Vector(model.size(), share));
  }
  for (const double octaves : {0.25, -0.25, 0.125, -0.125}) {
    Vector shares = best;
    for (double& share : shares) share *= std::exp2(octaves);
    if (shares != best) try_shares(shares);
  }
  return with_reach(model, best);
}

}  // namespace

void check_set_point_logs(const std::vector<Recording>& recordings, const NominalModel& model,
                          const Mending& mending, bool knows_unit) {
  constexpr double kFarOutside = 0.3, kLeastTravel = 0.05;
  for (size_t j = 0; j < model.size(); ++j) {
    const Link& link = model.links[j];
    const std::string name = excerpt(model.names[j]);
    const auto [positions, set_points] = whole_series(recordings, mending, j);
    const Interval span = extent(positions), sent = extent(set_points);
    const bool is_outside = std::max(link.range.low - span.low, span.high - link.range.high) >
                            kFarOutside * unit_of(link);
    if (is_outside || (!knows_unit && !link.slides && span.width() > 2 * kTwoPi)) {
      fail(
          "the position of \"{}\" runs from {:.4g} to {:.4g}, {}. Say its unit with --angle-unit "
          "deg "
          "or rad, and its zero with --position-offset; counts and normalised ranges must be "
          "converted first. If the log is right, pass --trust-log",
          name, span.low, span.high,
          is_outside ? "far outside its range" : "which is several turns");
    }
    if (std::max(span.width(), sent.width()) < kLeastTravel * unit_of(link)) continue;
    // A servo is nearer to its set points than any fixed position is, however it lags.
    double misses = 0;
    for (size_t row = 0; row < positions.size(); ++row)
      misses += square(set_points[row] - positions[row]);
    const double allowed =
        1.5 * std::max(variance(positions), variance(set_points) / 2) +
        square(std::min(servo_force_limit(link) / link.servo.stiffness, unit_of(link)) / 2);
    if (misses / static_cast<double>(positions.size()) < allowed && sent.width() > 0 &&
        span.width() > 0)
      continue;
    fail(
        "the position of \"{0}\" ({1:.4g} to {2:.4g}) does not follow its set points ({3:.4g} to "
        "{4:.4g}). The two differ in unit, sign or zero, or a column is another joint's; name it "
        "with --column {0}.goal_position=NAME. If the log is right, pass --trust-log",
        name, span.low, span.high, sent.low, sent.high);
  }
}

std::vector<WindowPlace> replayed_places(const std::vector<Recording>& recordings,
                                         std::vector<WindowPlace> places) {
  constexpr double kLongestReplay = 300;
  double time = 0;
  for (size_t k = 0; k < places.size(); ++k) {
    const WindowPlace& place = places[k];
    const bool goes_on = k > 0 && places[k - 1].recording == place.recording &&
                         places[k - 1].stretch == place.stretch;
    time += recordings[place.recording].period *
            static_cast<double>(place.row - (goes_on ? places[k - 1].row : 0));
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
    if (std::exchange(last, &stretch) != &stretch) replay.start(stretch, period);
    replay.run_to(stretch, period,
                  place.row + static_cast<size_t>(window_steps(period, place.length) / 2));
    for (size_t j = 0; j < joints.size(); ++j) replay.add_to(joints[j], stretch, j);
  }
  return joints;
}

LogFit fit_set_point_logs(const std::vector<Recording>& recordings, const NominalModel& model,
                          const Mending& mending, size_t samples, const FitOptions& options,
                          const Execution& execution) {
  const double length = window_time_of(model, recordings.front().period);
  check_length(recordings, length);
  const NominalModel limited =
      with_best_reach(recordings, model, mending, length, options, execution.threads);
  const auto fit_at = [&](const std::vector<WindowPlace>& places) {
    ResidualFit data = samples_at(recordings, places, limited, mending);
    data.noise.resize(model.size());
    return fit_residual(std::move(data), options, execution.part(0.5));
  };
  LogFit result{fit_at(window_places(recordings, samples, length)),
                length,
                replayed_places(recordings,
                                split_places(recordings, kWindowTime, kMostReplayedWindows, true)),
                {}};
  result.quality = assess_by_replay(fit_at(split_places(recordings, length, samples, false)),
                                    recordings, result.held_back, mending);
  return result;
}

}  // namespace surestep
