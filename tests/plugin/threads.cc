#include "core/base/parallel.h"
#include "tests/support/simulation.h"

namespace surestep {

TEST_CASE("threads step copies of one mjData, sharing its model and its fit, as one thread would") {
  Simulation original(Pendulum{{{"reference_amplitude", "0.5"}}});
  original.run_for(GENERATE(1.9, 2.5));
  std::vector<DataPointer> copies(4);
  for (DataPointer& copy : copies)
    copy.reset(mj_copyData(nullptr, original.model.get(), original.data.get()));
  parallel_for(copies.size(), 4, [&](size_t index, size_t) {
    for (int step = 0; step < 1000; ++step) mj_step(original.model.get(), copies[index].get());
  });
  const double expected = original.run(1000).back();
  for (const DataPointer& copy : copies) CHECK(copy->qpos[0] == expected);
}

}  // namespace surestep
