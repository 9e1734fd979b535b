#include "core/logs/recording.h"

#include <algorithm>
#include <numeric>

#include "core/learning/identify/loop_response.h"
#include "core/learning/model/servo_windows.h"
#include "core/learning/noise_estimate.h"
#include "core/learning/residual_terms.h"

namespace surestep {
namespace {

double force_at(const Stretch& stretch, double row, size_t column) {
  row = std::clamp(row, 0.0, static_cast<double>(stretch.forces.rows() - 1));
  const auto before = static_cast<size_t>(row);
  return std::lerp(stretch.forces(before, column),
                   stretch.forces(std::min(before + 1, stretch.forces.rows() - 1), column),
                   row - static_cast<double>(before));
}

void add_gravity(ResidualFit& fit) {
  NominalModel weightless = fit.nominal;
  weightless.gravity = {};
  RigidBody with(fit.nominal), without(weightless);
  Features features(fit.nominal, fit.period);
  Vector whole(fit.nominal.size()), rest(whole);
  for (size_t row = 0; row < fit.samples.rows(); ++row) {
    features.set_means(with, fit.nominal, fit.sample(row), fit.spread, whole);
    features.set_means(without, weightless, fit.sample(row), fit.spread, rest);
    for (size_t j = 0; j < whole.size(); ++j)
      records_in<Window>(fit.samples.row(row))[j].force += whole[j] - rest[j];
  }
}

// Its first row has none before it, and takes the next.
ServoSpan span_at(const Stretch& stretch, const Mending& mending, double period, size_t row,
                  size_t joint) {
  row = std::max<size_t>(row, 1);
  const auto position = [&](size_t at) { return mended_position(stretch, mending, at, joint); };
  const auto sent = [&](size_t at) {
    return mended_set_point(stretch, mending, period, at, joint);
  };
  return {{position(row - 1), position(row), position(row + 1)},
          {sent(row - 1), sent(row)},
          {period, period}};
}

}  // namespace

double mended_position(const Stretch& stretch, const Mending& mending, size_t row, size_t joint) {
  return mending.mended_position(stretch.positions(row, mending.order[joint]), joint);
}

double mended_set_point(const Stretch& stretch, const Mending& mending, double period, size_t row,
                        size_t joint) {
  return mending.mended_position(
      force_at(stretch, static_cast<double>(row) - mending.lag / period, mending.order[joint]),
      joint);
}

Mending::Mending(size_t joints)
    : order(joints), motion_scales(joints, 1), force_scales(joints, 1), position_offsets(joints) {
  std::iota(order.begin(), order.end(), 0);
}

std::vector<WindowPlace> window_places(const std::vector<Recording>& recordings, size_t most,
                                       double length) {
  std::vector<WindowPlace> all;
  for (const size_t overlap : {1, 2}) {
    if (all.size() >= most / 2) break;
    all.clear();
    for (size_t r = 0; r < recordings.size(); ++r) {
      const size_t steps = WindowShape(recordings[r].period, length).steps();
      for (size_t s = 0; s < recordings[r].stretches.size(); ++s) {
        for (size_t row = 0; row + steps < recordings[r].stretches[s].positions.rows();
             row += steps / overlap)
          all.push_back({r, s, row, length});
      }
    }
  }
  if (all.size() <= most) return all;
  std::vector<WindowPlace> chosen;
  for (size_t k = 0; k < most; ++k) chosen.push_back(all[k * all.size() / most]);
  return chosen;
}

double time_of(const std::vector<Recording>& recordings, const WindowPlace& place) {
  const Recording& recording = recordings[place.recording];
  return recording.stretches[place.stretch].start +
         static_cast<double>(place.row) * recording.period + place.length / 2;
}

ResidualFit samples_at(const std::vector<Recording>& recordings,
                       std::span<const WindowPlace> places, const NominalModel& model,
                       const Mending& mending) {
  std::vector<WindowShape> shapes;
  shapes.reserve(recordings.size());
  const double length = places.empty() ? kWindowTime : places.front().length;
  for (const Recording& recording : recordings) shapes.emplace_back(recording.period, length);
  ResidualFit fit{model,
                  recordings.front().period,
                  shapes.front().spread(),
                  Matrix(places.size(), model.size() * kDoublesIn<Window>),
                  {},
                  {}};
  for (size_t k = 0; k < places.size(); ++k) {
    const WindowPlace& place = places[k];
    const double period = recordings[place.recording].period;
    const Stretch& stretch = recordings[place.recording].stretches[place.stretch];
    for (size_t j = 0; j < model.size(); ++j) {
      const size_t column = mending.order[j];
      const double scale = mending.motion_scales[j];
      for (size_t step = 0; step < shapes[place.recording].steps(); ++step) {
        const size_t row = place.row + step;
        if (model.has_servos()) {
          add_servo_span(shapes[place.recording], records_in<Window>(fit.samples.row(k))[j],
                         model.links[j], step, span_at(stretch, mending, period, row, j));
          continue;
        }
        const double velocity = scale * stretch.velocities(row, column);
        shapes[place.recording].add(
            records_in<Window>(fit.samples.row(k))[j], model.links[j], step,
            mending.mended_position(stretch.positions(row, column), j), velocity,
            (scale * stretch.velocities(row + 1, column) - velocity) / period,
            mending.force_scales[j] *
                force_at(stretch, static_cast<double>(row) - mending.lag / period, column));
      }
      // A long window is for a joint that rattles, whose least speed says nothing of its rest.
      Window& window = records_in<Window>(fit.samples.row(k))[j];
      if (length > kWindowTime && !model.has_servos())
        window.slowest = window.fastest = window.velocity;
    }
  }
  fit.robot_adds_gravity = mending.adds_gravity;
  fit.is_behind_gears = mending.is_behind_gears;
  fit.loop = mending.loop;
  align_samples(fit, mending.lag);
  if (mending.adds_gravity) add_gravity(fit);
  return fit;
}

std::vector<SensorNoise> recorded_noise(const std::vector<Recording>& recordings,
                                        const Mending& mending) {
  const Recording& recording = recordings.front();
  const Stretch& stretch = *std::ranges::max_element(
      recording.stretches, {}, [](const Stretch& own) { return own.positions.rows(); });
  std::vector<SensorNoise> noise;
  for (size_t j = 0; j < mending.order.size(); ++j) {
    const size_t column = mending.order[j];
    NoiseEstimate estimate{};
    for (size_t row = 1; row <= stretch.positions.rows() / 2; ++row) {
      const double velocity = stretch.velocities(row, column);
      estimate.add(recording.period,
                   stretch.positions(row, column) - stretch.positions(row - 1, column) -
                       recording.period * velocity,
                   velocity - stretch.velocities(row - 1, column), 0);
    }
    const double scale = std::abs(mending.motion_scales[j]);
    noise.push_back(
        {scale * estimate.deviations().position, scale * estimate.deviations().velocity});
  }
  return noise;
}

}  // namespace surestep
