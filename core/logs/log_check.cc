#include "core/logs/log_check.h"

#include <algorithm>

#include "core/base/fail.h"
#include "core/base/random.h"
#include "core/learning/model/linear_posterior.h"
#include "core/learning/model/sticking.h"
#include "core/learning/model/terms.h"

namespace surestep {
namespace {

constexpr size_t kCheckedWindows = 150;
// What the model lacks is shared by many labels, so a joint's count for this many at most.
constexpr double kIndependentLabels = 30;
constexpr double kConvincing = 15;  // in log likelihood
constexpr size_t kMostCauses = 8;

struct Candidate {
  std::string cause;
  Mending mending;
};

class MismatchFinder {
 public:
  MismatchFinder(const std::vector<Recording>& recordings, const NominalModel& model)
      : recordings_(recordings),
        model_(model),
        layout_{model.size()},
        forces_(ModelScales(model).force),
        places_(window_places(recordings, kCheckedWindows)),
        prior_(prior_deviations(model, recordings.front().period)) {
    // Real joints have far more friction than most models say, and that is no fault of the log.
    constexpr double kFrictionRoom = 20, kPayloadRoom = 2;
    for (const PlacedTerm& placed : placed_terms(model.size())) {
      if (placed.term.is_friction) prior_[placed.first] *= kFrictionRoom;
      if (placed.term.is_optional) prior_[placed.first] = 0;
    }
    for (size_t k = 0; k < kBodyParameters; ++k) prior_[layout_.of_payload() + k] *= kPayloadRoom;
  }

  Mismatch find(const Mending& given) const {
    Mismatch found{{}, given, std::nullopt};
    if (places_.empty()) return found;
    const bool agreed = agrees(given);
    if (!agreed) found.causes = unsigned_forces(given);
    found.is_unmended = !found.causes.empty();
    if (found.is_unmended) return found;
    for (double cost = cost_of(given); found.causes.size() < kMostCauses;) {
      std::optional<Candidate> best;
      double least = cost - kConvincing;
      std::vector<Candidate> all = candidates(found.mending);
      if (!agrees(found.mending)) add_offsets(found.mending, all);
      for (const Candidate& candidate : all) {
        // The simpler causes come first, and a later one must do clearly better.
        const double own = cost_of(candidate.mending);
        if (!(own < least - (best ? kConvincing / 3 : 0))) continue;
        least = own;
        best = candidate;
      }
      if (!best) break;
      found.causes.push_back(best->cause);
      found.mending = best->mending;
      cost = least;
    }
    found.lag = better_lag(found.mending);
    Mending shifted = found.mending;
    shifted.lag = found.lag.value_or(shifted.lag);
    if (!found.causes.empty() && !agrees(shifted)) {
      found = {{}, given, better_lag(given)};
      shifted = given;
      shifted.lag = found.lag.value_or(shifted.lag);
      found.is_unmended = !agreed && !agrees(shifted);
    }
    found.lag_is_certain = cost_of(found.mending) - cost_of(shifted) >
                           kConvincing * static_cast<double>(model_.size());
    return found;
  }

 private:
  enum class Judged { kAllWindows, kMovingOnes };

  ResidualFit samples_under(const Mending& mending, Judged judged = Judged::kAllWindows) const {
    ResidualFit fit = samples_at(recordings_, places_, model_, mending);
    fit.prior = prior_;
    std::optional<RestRule> rest;
    if (judged == Judged::kMovingOnes) rest.emplace(model_);
    for (size_t row = 0; row < fit.samples.rows(); ++row) {
      const std::span<Window> sample = records_in<Window>(fit.samples.row(row));
      for (size_t j = 0; j < sample.size(); ++j)
        sample[j].used = rest && rest->rests(sample[j], j) ? 0 : 1;
    }
    return fit;
  }

  struct Match {
    double cost =
        kInfinity;  // minus the log likelihood of the forces, with the linear part integrated out
    double strain =
        kInfinity;  // the part of that for a fit that is far from the model, or impossible
    double unexplained = kInfinity;  // the share of the forces' variation, at the median joint
  };

  double cost_of(const Mending& mending) const { return match_of(mending).cost; }

  bool agrees(const Mending& mending) const {
    constexpr double kMostUnexplained = 0.35, kStrainPerJoint = 4;
    const Match match = match_of(mending);
    return match.unexplained < kMostUnexplained &&
           match.strain < kConvincing + kStrainPerJoint * static_cast<double>(model_.size());
  }

  // Some drives report the size of their current alone.
  Names unsigned_forces(const Mending& mending) const {
    const ResidualFit fit = samples_under(mending);
    const std::vector<JointLabels> joints = labels_of(fit);
    Names names;
    for (size_t j = 0; j < joints.size() && !mending.adds_gravity; ++j) {
      double with_sign = 0, without = 0, sizes = 1e-300, recorded = 1e-300, lowest = kInfinity;
      for (size_t row = 0; row < fit.samples.rows(); ++row) {
        const double force = fit.sample(row)[j].force, expected = force - joints[j].labels[row];
        with_sign += force * expected;
        without += force * std::abs(expected);
        sizes += square(expected);
        recorded += square(force);
        lowest = std::min(lowest, force / mending.force_scales[j]);
      }
      if (lowest >= 0 && square(without) > 0.6 * sizes * recorded &&
          std::abs(with_sign) < 0.8 * std::abs(without))
        names.push_back('"' + excerpt(model_.names[j]) + '"');
    }
    if (names.empty()) return {};
    return {"the torque of " + join(names) +
            " has no sign: it is never negative, where the model's has both signs"};
  }

  // For each joint, the zero that suits best. It is a multiple of 90° if that does about as well.
  void add_offsets(const Mending& now, std::vector<Candidate>& all) const {
    constexpr int kSteps = 12;
    for (size_t j = 0; j < model_.size(); ++j) {
      if (model_.links[j].slides || now.position_offsets[j] != 0) continue;
      Mending tried = now;
      double best = 0, least = cost_of(now);
      const auto attempt = [&](double offset, double room) {
        tried.position_offsets[j] = offset;
        const double cost = cost_of(tried);
        if (!(cost < least + room)) return;
        best = offset;
        least = cost;
      };
      for (int step = 1 - kSteps / 2; step <= kSteps / 2; ++step)
        attempt(kTwoPi * step / kSteps, 0);
      if (best == 0) continue;
      for (int halving = 1; halving <= 4; ++halving) {
        const double centre = best, step = std::ldexp(kTwoPi / kSteps, -halving);
        for (const double side : {-step, step}) attempt(centre + side, 0);
      }
      attempt(std::round(best * 4 / kTwoPi) * kTwoPi / 4, kConvincing / 5);
      tried.position_offsets[j] = best;
      all.push_back({fmt::format("the zero of \"{}\" is off by {:.0f}°", excerpt(model_.names[j]),
                                 -best * 360 / kTwoPi),
                     tried});
    }
  }

  Match match_of(const Mending& mending, Judged judged = Judged::kAllWindows) const {
    constexpr double kFinest = 0.002;  // of a joint's force; nothing below that is a mismatch
    const ResidualFit fit = samples_under(mending, judged);
    const std::vector<JointLabels> joints = labels_of(fit);
    const auto rows = static_cast<double>(places_.size());
    const double count = std::min(rows, kIndependentLabels);
    Vector noise(joints.size());
    std::optional<LinearPosterior> posterior;
    try {
      for (int pass = 0; pass < 4; ++pass) {
        std::vector<Whitened> whitened;
        for (size_t j = 0; j < joints.size(); ++j) {
          const JointLabels& joint = joints[j];
          const Vector misfit = posterior
                                    ? posterior->misfit(joint.columns, joint.features, joint.labels)
                                    : joint.labels;
          const double own_rows = std::max(static_cast<double>(misfit.size()), 1.0);
          noise[j] = std::sqrt(dot(misfit, misfit) / own_rows + square(kFinest * forces_[j]));
          whitened.emplace_back(joint, Vector(misfit.size(), noise[j] * std::sqrt(rows / count)));
        }
        posterior.emplace(whitened, prior_.size());
      }
    } catch (const InputError&) {
      return {};
    }
    const double strain =
        dot(posterior->mean, posterior->mean) / 2 + impossibility(fit, *posterior);
    double cost = strain;
    Vector shares;
    for (size_t k = 0; k < prior_.size(); ++k) cost -= std::log(posterior->root(k, k));
    for (size_t j = 0; j < joints.size(); ++j) {
      cost += count * std::log(noise[j] / std::abs(mending.force_scales[j]));
      Vector forces;
      for (size_t row = 0; row < fit.samples.rows(); ++row)
        forces.push_back(fit.sample(row)[j].force);
      const double floor = square(kFinest * forces_[j]);
      shares.push_back(std::sqrt((square(noise[j]) - floor + 1e-18) / (variance(forces) + floor)));
    }
    return {cost, strain, quantile(shares, 0.5)};
  }

  // No joint has friction that drives it, nor a negative inertia, nor lives outside its range.
  double impossibility(const ResidualFit& fit, const LinearPosterior& posterior) const {
    constexpr double kMost = 2 * kConvincing;
    const Vector inertia = ModelScales(model_).inertia;
    double cost = 0;
    const auto weigh = [&](double nominal, const std::vector<size_t>& terms, Vector weights) {
      for (size_t k = 0; k < terms.size(); ++k) weights[k] *= prior_[terms[k]];
      const double total = nominal + dot(weights, posterior.mean_of(terms));
      const Matrix root = posterior.root_of(terms);
      double variance = 1e-300;
      for (size_t row = 0; row < root.rows(); ++row)
        variance += square(dot(root.row(row), weights));
      cost += total < 0 ? std::min(square(total) / variance / 2, kMost) : 0;
    };
    for (size_t j = 0; j < model_.size(); ++j) {
      const Link& link = model_.links[j];
      double speed = 0, outside = 0;
      for (size_t row = 0; row < fit.samples.rows(); ++row) {
        const Window& window = fit.sample(row)[j];
        speed += std::abs(window.velocity) / static_cast<double>(fit.samples.rows());
        outside += std::max(link.range.low - window.position, window.position - link.range.high) >
                           0.1 * unit_of(link)
                       ? 1
                       : 0;
      }
      weigh(link.friction + speed * link.damping[0],
            {layout_.of_joint(j, kDry), layout_.of_joint(j, kViscous)}, {1, speed});
      weigh(inertia[j], {layout_.of_joint(j, kArmature)}, {1});
      cost += kMost * outside / static_cast<double>(fit.samples.rows());
    }
    return cost;
  }

  // Per joint, the factor that brings the recorded force nearest to the model's.
  Vector likely_scales(Mending mending) const {
    mending.adds_gravity = false;
    const ResidualFit fit = samples_under(mending);
    const std::vector<JointLabels> joints = labels_of(fit);
    Vector scales;
    for (size_t j = 0; j < joints.size(); ++j) {
      double products = 0, recorded = 1e-300, modelled = 1e-300;
      for (size_t row = 0; row < fit.samples.rows(); ++row) {
        const double force = fit.sample(row)[j].force, expected = force - joints[j].labels[row];
        products += force * expected;
        recorded += square(force);
        modelled += square(expected);
      }
      const bool alike = square(products) > 0.5 * recorded * modelled;
      scales.push_back(alike ? *parse_number(fmt::format("{:.3g}", modelled / products))
                             : kNotANumber);
    }
    return scales;
  }

  // Shrunk to a 57th, any motion is next to none, and fits any steady force. So there must be
  // enough of it left.
  bool may_be_degrees(const Mending& now) const {
    constexpr double kLeastTravel = 4;  // degrees
    const ResidualFit fit = samples_under(now);
    for (size_t j = 0; j < model_.size(); ++j) {
      Vector positions;
      for (size_t row = 0; row < fit.samples.rows(); ++row)
        positions.push_back(fit.sample(row)[j].position);
      if (!model_.links[j].slides && extent(positions).width() > kLeastTravel) return true;
    }
    return false;
  }

  std::vector<Candidate> candidates(const Mending& now) const {
    const size_t count = model_.size();
    std::vector<Candidate> all;
    const auto add = [&](std::string cause) -> Mending& {
      return all.emplace_back(Candidate{std::move(cause), now}).mending;
    };
    const auto name = [&](size_t j) { return '"' + excerpt(model_.names[j]) + '"'; };
    if (may_be_degrees(now)) {
      Mending& radians = add("the angles are in degrees");
      for (size_t j = 0; j < count; ++j)
        radians.motion_scales[j] *= model_.links[j].slides ? 1 : kTwoPi / 360;
    }
    add(now.adds_gravity ? "the torques include gravity" : "the torques leave out gravity")
        .adds_gravity = !now.adds_gravity;
    for (double& scale : add("the torques have the wrong sign").force_scales) scale *= -1;
    for (size_t j = 0; j < count; ++j)
      add("the torque of " + name(j) + " has the wrong sign").force_scales[j] *= -1;
    for (size_t j = 0; j < count; ++j) {
      Mending& turned = add("joint " + name(j) + " counts the other way round");
      turned.motion_scales[j] *= -1;
      turned.force_scales[j] *= -1;
      add("the position of " + name(j) + " has the wrong sign").motion_scales[j] *= -1;
    }
    // All pairs of very many joints would take long, and neighbours are the likely ones.
    for (size_t a = 0; a < count; ++a) {
      for (size_t b = a + 1; b < (count > 8 ? std::min(count, a + 2) : count); ++b) {
        Mending& swapped = add("the joints " + name(a) + " and " + name(b) + " are swapped");
        std::swap(swapped.order[a], swapped.order[b]);
      }
    }
    const Vector scales = likely_scales(now);
    Vector known = scales;
    std::erase_if(known, [](double scale) { return std::isnan(scale); });
    const auto is_far = [](double scale) {
      return std::abs(std::log(std::abs(scale))) > std::log(1.5);
    };
    const std::string units = "in other units, such as amperes, or at the motor's side of a gear";
    if (const double usual = known.empty() ? 1 : quantile(known, 0.5); is_far(usual)) {
      for (double& scale : add("the torques are " + units).force_scales) scale *= usual;
      Mending& each = add("the torques are " + units);
      for (size_t j = 0; j < count; ++j)
        each.force_scales[j] *= std::isnan(scales[j]) ? usual : scales[j];
    }
    for (size_t j = 0; j < count; ++j) {
      if (is_far(scales[j]))
        add("the torque of " + name(j) + " is " + units).force_scales[j] *= scales[j];
    }
    return all;
  }

  std::optional<double> better_lag(Mending mending) const {
    const double period = recordings_.front().period, given = mending.lag,
                 before = cost_of(mending);
    double best = given, least = before;
    const auto attempt = [&](double lag) {
      mending.lag = lag;
      const double cost = cost_of(mending);
      if (cost < least) best = lag;
      least = std::min(least, cost);
    };
    for (const double lag : {-0.1, -0.03, -0.01, 0.01, 0.03, 0.06, 0.1, 0.2}) attempt(given + lag);
    for (int halving = 0; halving < 5; ++halving) {
      const double centre = best, step = std::max(std::ldexp(0.032, -halving), period);
      for (const double side : {-step, step})
        attempt(period * std::round((centre + side) / period));
    }
    if (!(least < before - kConvincing / 2)) return std::nullopt;
    // Friction that takes a moment to turn round looks like a lag, but only near rest.
    const auto cost_in_motion = [&](double lag) {
      mending.lag = lag;
      return match_of(mending, Judged::kMovingOnes).cost;
    };
    return cost_in_motion(best) > cost_in_motion(given) ? std::nullopt : std::optional(best);
  }

  const std::vector<Recording>& recordings_;
  const NominalModel& model_;
  TermLayout layout_;
  Vector forces_;
  std::vector<WindowPlace> places_;
  Vector prior_;
};

}  // namespace

Mismatch find_mismatch(const std::vector<Recording>& recordings, const NominalModel& model,
                       const Mending& given) {
  return MismatchFinder(recordings, model).find(given);
}

}  // namespace surestep
