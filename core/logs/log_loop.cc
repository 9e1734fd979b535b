#include "core/logs/log_loop.h"

#include <algorithm>

#include "core/base/random.h"
#include "core/base/solve.h"
#include "core/learning/fit/screening.h"
#include "core/learning/identify/loop_response.h"
#include "core/learning/model/linear_posterior.h"
#include "core/learning/residual_terms.h"

namespace surestep {
namespace {

constexpr double kSegmentTime = 0.5;
constexpr size_t kMostSegments = 240, kFewestSegments = 6, kMostBins = 128;

// Half a second of one joint. Both signals are differences, which keeps slow motion from leaking.
struct Segment {
  Vector commands, answers, weights;
};

// Welch's averages of one joint's spectra, from the commanded acceleration to the measured one.
class Spectra {
 public:
  Spectra(size_t length, size_t bins) : length_(length), bins_(bins) {
    for (size_t k = 0; k < length; ++k)
      turns_.push_back(
          std::polar(1.0, -kTwoPi * static_cast<double>(k) / static_cast<double>(length)));
  }

  void add(const Segment& segment) {
    if (mean(segment.weights) < 0.5) return;
    ++count_;
    for (size_t bin = 0; bin < bins_.size(); ++bin) {
      Complex command, answer;
      for (size_t k = 0; k < length_; ++k) {
        const Complex turn =
            turns_[bin * k % length_] * (segment.weights[k] * (1 - turns_[k].real()));
        command += segment.commands[k] * turn;
        answer += segment.answers[k] * turn;
      }
      bins_[bin].products += answer * std::conj(command);
      bins_[bin].commands += std::norm(command);
      bins_[bin].answers += std::norm(answer);
    }
  }

  // The most coherent of the frequencies above `low` and up to `high`.
  Tone clearest(double low, double high, double period) const {
    const double spacing = 1 / (period * static_cast<double>(length_));
    Tone best{high, 0, 0, kUnheard};
    double least = 0.5;  // of the answer's power that the command does not explain
    for (size_t bin = 1; count_ >= kFewestSegments && bin < bins_.size(); ++bin) {
      const Bin& own = bins_[bin];
      const double frequency = spacing * static_cast<double>(bin),
                   unexplained = 1 - std::norm(own.products) / (own.commands * own.answers);
      const Complex ratio = own.products / own.commands;
      if (!(frequency > low && frequency <= high && unexplained < least &&
            std::abs(ratio) < kUnheard))
        continue;
      least = std::max(unexplained, 1e-9);
      // Feedback answers noise too, and that biases the ratio by up to the unexplained share.
      best = {
          frequency, ratio.real(), ratio.imag(),
          std::abs(ratio) * (least + std::sqrt(2 * least / static_cast<double>(count_))) + 1e-6};
    }
    return best;
  }

 private:
  struct Bin {
    Complex products;
    double commands = 0, answers = 0;
  };

  size_t length_, count_ = 0;
  std::vector<Bin> bins_;
  std::vector<Complex> turns_;
};

class Listener {
 public:
  Listener(const NominalModel& model, const Mending& mending, double period)
      : model_(model),
        mending_(mending),
        period_(period),
        length_(static_cast<size_t>(std::max(16.0, std::round(kSegmentTime / period)))),
        body_(model),
        spectra_(model.size(), Spectra(length_, std::min(kMostBins, length_ / 2))),
        lags_(model.size()) {
    if (mending.adds_gravity) model_.gravity = {};
    for (Link& link : model_.links) link.damping = {};
    body_ = RigidBody(model_);
  }

  size_t length() const { return length_; }

  void listen(const Stretch& stretch, size_t first) {
    constexpr size_t kSpan = 5;  // rows, over which noise leaves a speed's sign alone
    std::vector<Segment> segments(model_.size());
    Vector before = commanded(stretch, first - 1);
    for (size_t row = first; row < first + length_; ++row) {
      const Vector now = commanded(stretch, row);
      for (size_t j = 0; j < segments.size(); ++j) {
        const auto at = [&](size_t other) { return position(stretch, other, j); };
        const double span = kSpan * period_,
                     speed = (at(row + kSpan) - at(row - kSpan)) / (2 * span),
                     acceleration =
                         (at(row + kSpan) - 2 * at(row) + at(row - kSpan)) / square(span);
        segments[j].commands.push_back(now[j] - before[j]);
        segments[j].answers.push_back((at(row + 1) - 3 * at(row) + 3 * at(row - 1) - at(row - 2)) /
                                      square(period_));
        // A joint that sticks answers nothing.
        segments[j].weights.push_back(std::clamp(
            std::abs(speed) / (2 * kRestSpeed * unit_of(model_.links[j])) - 1, 0.0, 1.0));
        lags_[j].products +=
            acceleration * (speed - period_ / 2 * acceleration - velocity(stretch, row, j));
        lags_[j].squares += square(acceleration);
      }
      before = now;
    }
    for (size_t j = 0; j < segments.size(); ++j) spectra_[j].add(segments[j]);
  }

  JointResponse heard(size_t joint) const {
    constexpr double kLongestLag = 0.05;
    JointResponse response{};
    if (lags_[joint].squares > 0)
      response.velocity_lag =
          std::clamp(lags_[joint].products / lags_[joint].squares, -period_ / 2, kLongestLag);
    for (size_t k = 0; k < kTones; ++k) {
      const double high = tone_frequency(k, 0, 1, period_);
      response.tones[k] = spectra_[joint].clearest(
          k > 0 ? tone_frequency(k - 1, 0, 1, period_) : high / 1.4, high, period_);
    }
    return response;
  }

 private:
  struct Lag {
    double products = 0, squares = 0;
  };

  double position(const Stretch& stretch, size_t row, size_t j) const {
    return mending_.mended_position(stretch.positions(row, mending_.order[j]), j);
  }
  double velocity(const Stretch& stretch, size_t row, size_t j) const {
    return mending_.motion_scales[j] * stretch.velocities(row, mending_.order[j]);
  }

  // The accelerations that the model would make of this row's forces.
  Vector commanded(const Stretch& stretch, size_t row) {
    const size_t count = model_.size();
    const Matrix& recorded = stretch.raw_forces.rows() > 0 ? stretch.raw_forces : stretch.forces;
    Vector positions(count), velocities(count), forces(count), inertia(count * count),
        scratch(inertia);
    for (size_t j = 0; j < count; ++j) {
      positions[j] = position(stretch, row, j);
      velocities[j] = velocity(stretch, row, j);
    }
    body_.place(positions);
    body_.move(velocities, Vector(count));
    body_.write_forces(model_, 0, forces);
    body_.write_inertia(model_, inertia);
    for (size_t j = 0; j < count; ++j)
      forces[j] = mending_.force_scales[j] * recorded(row, mending_.order[j]) - forces[j];
    solve_in_place(inertia, forces, scratch);
    return forces;
  }

  NominalModel model_;  // with no damping, nor gravity that the forces leave out
  const Mending& mending_;
  double period_;
  size_t length_;
  RigidBody body_;
  std::vector<Spectra> spectra_;
  std::vector<Lag> lags_;
};

}  // namespace

Matrix recorded_loop(const std::vector<Recording>& recordings, const NominalModel& model,
                     const Mending& mending) {
  constexpr size_t kMargin = 6;  // rows that a segment needs on each side
  ResidualFit fit{model, recordings.front().period, 0, {}, {}, {}};
  Listener listener(model, mending, fit.period);
  std::vector<std::pair<const Stretch*, size_t>> places;
  for (const Recording& recording : recordings) {
    if (recording.period != fit.period) continue;
    for (const Stretch& stretch : recording.stretches) {
      for (size_t row = kMargin; row + listener.length() + kMargin < stretch.positions.rows();
           row += listener.length() / 2)
        places.emplace_back(&stretch, row);
    }
  }
  for (size_t k = 0; k < places.size(); k += 1 + places.size() / kMostSegments)
    listener.listen(*places[k].first, places[k].second);
  const std::vector<SensorNoise> noise = recorded_noise(recordings, mending);
  for (size_t j = 0; j < model.size(); ++j) {
    JointResponse response = listener.heard(j);
    response.position_noise = noise[j].position;
    fit.loop.append(doubles_of(response));
  }
  identify_loop(fit);
  const std::span<JointResponse> joints = records_in<JointResponse>(fit.loop.values());
  if (std::ranges::any_of(joints, [&](const JointResponse& joint) {
        return joint.delay + joint.lag < 0.75 * fit.period;
      })) {
    for (JointResponse& joint : joints)
      joint.is_revealed = joint.delay = joint.lag = joint.flex = 0;
  }
  return fit.loop;
}

bool lacks_rotors(const std::vector<Recording>& recordings, const NominalModel& model,
                  Mending mending) {
  constexpr size_t kWindows = 300;
  constexpr double kConvincing = 3, kSharedMisfit = 3;
  constexpr double kUsualError = 0.3, kUsualRest = 0.1;  // of a model's armature
  mending.is_behind_gears = false;
  ResidualFit fit = samples_at(recordings, window_places(recordings, kWindows), model, mending);
  if (fit.samples.rows() == 0 ||
      std::ranges::none_of(model.links, [](const Link& link) { return link.armature > 0; }))
    return false;
  const Screening screening = screen_samples(fit);
  const std::vector<JointLabels> joints = labels_of(fit);
  std::vector<Whitened> whitened;
  for (size_t j = 0; j < joints.size(); ++j)
    whitened.emplace_back(joints[j],
                          Vector(joints[j].labels.size(), kSharedMisfit * screening.misfits[j]));
  const LinearPosterior posterior(whitened, fit.prior.size());
  double log_odds = 0;
  for (size_t j = 0; j < model.size(); ++j) {
    const size_t term = TermLayout{model.size()}.of_joint(j, kArmature);
    const Vector root = posterior.root.column(term);
    const double rotor = model.links[j].armature, change = fit.prior[term] * posterior.mean[term],
                 variance = square(fit.prior[term]) * dot(root, root);
    if (rotor > 0)
      log_odds += (square(change) / (variance + square(kUsualError * rotor)) -
                   square(rotor + change) / (variance + square(kUsualRest * rotor))) /
                  2;
  }
  return log_odds > kConvincing;
}

}  // namespace surestep
