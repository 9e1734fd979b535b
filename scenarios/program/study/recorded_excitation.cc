#include "scenarios/program/study/recorded_excitation.h"

#include <algorithm>

#include "core/base/fail.h"
#include "core/control/sines.h"
#include "core/inference/dense.h"
#include "core/learning/model/linear_posterior.h"
#include "core/learning/residual_terms.h"
#include "core/logs/recording.h"

namespace surestep {
namespace {

// What is left to the robot's own controller, and to a model that is not the robot.
constexpr double kForceShare = 0.7, kSpeedShare = 0.8;
constexpr double kFadingTime = 2, kSearchPeriod = 0.01;

struct Candidate {
  double seed, size = 1, pace = 1;
};

class ExcitationChooser {
 public:
  ExcitationChooser(const Robot& robot, double seconds)
      : robot_(robot),
        seconds_(seconds),
        data_(mj_makeData(robot.model.get())),
        probe_(robot.model.get(), data_.get(), robot.binding),
        model_(*robot.design().plant.nominal) {
    robot.reset(robot.model.get(), data_.get());
  }

  PlayedMotion play(const Candidate& candidate, double period) const {
    LoopDesign design = robot_.design();
    design.excitation_pace *= candidate.pace;
    for (double& amplitude : design.learning.excite_amplitude) amplitude *= candidate.size;
    for (double& ripple : design.learning.excite_ripple) ripple *= candidate.size * candidate.pace;
    const double fading_time = std::min(
        std::max(kFadingTime, design.tuning.approach_time) / design.excitation_pace, seconds_ / 3);
    PlayedMotion motion{{}, period, candidate.size, candidate.pace};
    const auto last = static_cast<size_t>(std::round(seconds_ / period));
    for (size_t k = 0; k <= last; ++k) {
      const double time = static_cast<double>(k) * period,
                   left = static_cast<double>(last - k) * period;
      Motion share = Motion{1} + fading({-1}, fading_time, std::min(time, left));
      if (left < time) share.velocity *= -1;
      MotionSweep::Instant& instant = motion.instants.emplace_back();
      for (size_t j = 0; j < model_.size(); ++j) {
        const double rest = robot_.plan.excited_from[j];
        const Motion away =
            excitation_target(design, candidate.seed, j, robot_.plan.excited_about[j], time) +
            Motion{-rest};
        instant.push_back({rest + share.position * away.position,
                           share.position * away.velocity + share.velocity * away.position,
                           share.position * away.acceleration + 2 * share.velocity * away.velocity +
                               share.acceleration * away.position});
      }
    }
    return motion;
  }

  // Shrinks or slows it until it keeps to every limit.
  std::optional<PlayedMotion> within_limits(Candidate& candidate, double period) {
    constexpr int kAttempts = 14;
    constexpr double kStep = 0.85;
    for (int attempt = 0; attempt < kAttempts; ++attempt) {
      PlayedMotion motion = play(candidate, period);
      const Breach breach = first_breach(motion);
      if (breach == Breach::kNone) return motion;
      if (breach != Breach::kPlace) candidate.pace *= kStep;
      if (breach != Breach::kSpeed) candidate.size *= kStep;
    }
    return std::nullopt;
  }

  // The linear part's posterior needs no forces. Friction sets the labels' noise on a real arm.
  double doubt_after(const PlayedMotion& motion, const PlayedMotion& task) const {
    constexpr double kNoiseShare = 0.01;
    const Vector forces = ModelScales(model_).force;
    const ResidualFit samples = windows_of(motion);
    const std::vector<JointLabels> labels = labels_of(samples),
                                   queries = labels_of(windows_of(task));
    std::vector<Whitened> whitened;
    for (size_t j = 0; j < labels.size(); ++j)
      whitened.emplace_back(labels[j], Vector(labels[j].labels.size(), kNoiseShare * forces[j]));
    const LinearPosterior posterior(whitened, samples.prior.size());
    Vector shares;
    for (size_t j = 0; j < queries.size(); ++j) {
      const Matrix& features = queries[j].features;
      const Matrix spread = product(posterior.root_of(queries[j].columns), transposed(features));
      const Vector rotor = posterior.root.column(TermLayout{labels.size()}.of_joint(j, kArmature));
      shares.push_back(dot(spread.values(), spread.values()) /
                       (dot(features.values(), features.values()) + 1e-300));
      shares.push_back(dot(rotor, rotor));
    }
    return std::sqrt(mean(shares));
  }

  const std::string& last_cause() const { return cause_; }

 private:
  enum class Breach { kNone, kPlace, kSpeed, kForce };

  Breach first_breach(const PlayedMotion& motion) {
    Vector pose(model_.size());
    for (const MotionSweep::Instant& instant : motion.instants) {
      for (size_t j = 0; j < pose.size(); ++j) {
        pose[j] = instant[j].position;
        if (std::abs(instant[j].velocity) <= kSpeedShare * robot_.design().task.speed_limit[j])
          continue;
        cause_ = fmt::format("joint \"{}\" is past its speed limit", excerpt(model_.names[j]));
        return Breach::kSpeed;
      }
      Fault fault = probe_.place(pose);
      // A joint that starts on its stop leaves it.
      if (fault.obstruction.kind == Obstruction::Kind::kJointLimit && fault.depth < 1e-9)
        fault = {};
      // An arm that needs most of its force to stand has less to spare.
      if (!fault) fault = probe_.load(instant, motion.pace < 0.5 ? 1 : kForceShare);
      if (!fault) continue;
      cause_ = describe(probe_, fault);
      return fault.obstruction ? Breach::kPlace : Breach::kForce;
    }
    return Breach::kNone;
  }

  ResidualFit windows_of(const PlayedMotion& motion) const {
    const Matrix empty(motion.instants.size(), model_.size());
    std::vector<Recording> recordings{{"", motion.period, {{0, empty, empty, empty}}}};
    Stretch& stretch = recordings[0].stretches[0];
    for (size_t row = 0; row < empty.rows(); ++row) {
      for (size_t j = 0; j < model_.size(); ++j) {
        stretch.positions(row, j) = motion.instants[row][j].position;
        stretch.velocities(row, j) = motion.instants[row][j].velocity;
      }
    }
    ResidualFit fit = samples_at(recordings, window_places(recordings, kUsualWindows), model_,
                                 Mending(model_.size()));
    fit.prior = prior_deviations(model_, robot_.design().plant.period);
    for (Window& window : records_in<Window>(fit.samples.values())) window.used = 1;
    return fit;
  }

  const Robot& robot_;
  double seconds_;
  DataPointer data_;
  Probe probe_;
  const NominalModel& model_;
  std::string cause_;
};

}  // namespace

PlayedMotion choose_excitation(const Robot& robot, double seconds, double period) {
  constexpr int kCandidates = 12;
  ExcitationChooser chooser(robot, seconds);
  const PlayedMotion task = chooser.play({0, 0}, kSearchPeriod);
  std::multimap<double, Candidate> by_doubt;
  for (int k = 0; k < kCandidates; ++k) {
    Candidate candidate{static_cast<double>(robot.design().learning.statistics.seed) * kCandidates +
                        k};
    if (const auto motion = chooser.within_limits(candidate, kSearchPeriod))
      by_doubt.emplace(chooser.doubt_after(*motion, task), candidate);
  }
  for (auto& [doubt, candidate] : by_doubt) {
    std::optional<PlayedMotion> motion = chooser.within_limits(candidate, period);
    if (!motion) continue;
    motion->doubt = doubt;
    return *motion;
  }
  fail(
      "no motion about this pose keeps to the limits: {}. Choose another set_point, or a smaller "
      "task",
      chooser.last_cause());
}

}  // namespace surestep
