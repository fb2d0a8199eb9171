// Reading block traces, and packing them into one file.
#include <gmock/gmock.h>

#include "bench/trace/packed_trace.h"
#include "bench/workloads/replay.h"
#include "tests/bench/plain_directory.h"

namespace barefs::bench {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

struct SampleTrace {
  const char* format;
  const char* header;
  const char* text;
};

// In each, 8 KiB are written at 1 GiB. Two seconds later, 512 B are read from their second half.
constexpr auto kSampleTraces = std::to_array<SampleTrace>({
    {"MSR Cambridge", "Timestamp,Hostname,DiskNumber,Type,Offset,Size,ResponseTime\n",
     "128166372003061629,hm,0,Write,1073741824,8192,1331\n"
     "128166372023061629,hm,0,Read,1073746432,512,80\n"},
    {"Alibaba", "device_id,opcode,offset,length,timestamp\n",
     "419,W,1073741824,8192,1577808144360767\n419,R,1073746432,512,1577808146360767\n"},
    {"CloudPhysics", "version,time,op,size,lbn\n",
     "1,5633898,2a,8192,2097152\n1,5633900,28,512,2097161\n"},
    {"MQSim", "time device sector sectors type\n",
     "938513000 4 2097152 16 0\n2938513000 4 2097161 1 1\n"},
    {"DiskSim", "# A comment\n", "10.5 0 2097152 16 0\n2010.5 0 2097161 1 1\n"},
    {"blkparse", "Input file sda.blktrace.0 added\n",
     "  8,0  3  1  0.000000000  697  Q  WS 2097152 + 16 [kjournald]\n"
     "  8,0  3  2  0.000001000  697  D  WS 2097152 + 16 [kjournald]\n"
     "  8,0  3  3  0.000900000    0  C  WS 2097152 + 16 [0]\n"
     "  8,0  1  4  2.000000000   12  Q   R 2097161 + 1 [Web Content]\n"
     "CPU0 (8,0):\n Reads Queued:  1,  0KiB\t Writes Queued:  1,  8KiB\n"},
    {"fio iolog", "",
     "fio version 2 iolog\n/dev/a add\n/dev/a open\n/dev/a write 1073741824 8192\n"
     "/dev/a wait 2000000 0\n/dev/a read 1073746432 512\n/dev/a close\n"},
    {"fio iolog", "",
     "fio version 3 iolog\n0 a add\n7 a write 1073741824 8192\n2000007 a read 1073746432 512\n"},
});

class Traces : public PlainDirectory {
 protected:
  Result<std::shared_ptr<const PackedTrace>> load(const std::string& text) {
    return PackedTrace::load(input_file("trace", text), scratch_.path());
  }

  std::string complaint_about(const std::string& text) {
    const auto loaded = load(text);
    return loaded ? "none" : loaded.error().message;
  }

  // Each as "KIND OFFSET+BYTES", and then its time in milliseconds if it has one.
  std::vector<std::string> requests_in(const std::string& text, uint64_t passes, double speed) {
    const RequestStream next = requests_of(must(load(text)), passes, speed);
    std::vector<std::string> all;
    while (const std::optional<FileRequest> one = must(next())) {
      all.push_back(
          fmt::format("{} {}+{}", "RWF"[static_cast<int>(one->kind)], one -> offset, one -> bytes));
      if (one->due) all.back() += fmt::format(" {:g}", seconds_of(*one->due) * 1e3);
    }
    return all;
  }
};

TEST_F(Traces, EachFormatIsToldApartWhateverItsHeaderAndLineEnds) {
  for (const SampleTrace& sample : kSampleTraces) {
    const std::string whole = std::string(sample.header) + sample.text;
    std::string from_windows = "\xEF\xBB\xBF";
    for (const char letter : whole) {
      from_windows += letter == '\n' ? "\r\n\r\n" : std::string(1, letter);
    }
    for (const std::string& text :
         {std::string(sample.text), whole, from_windows, whole.substr(0, whole.size() - 1)}) {
      SCOPED_TRACE(text);
      const auto trace = must(load(text));
      EXPECT_EQ(trace->format, sample.format);
      EXPECT_EQ(trace->counts,
                (RequestCounts{.reads = 1, .writes = 1, .bytes_read = 512, .bytes_written = 8192}));
      EXPECT_THAT(requests_in(text, 1, 1), ElementsAre("W 0+8192 0", "R 4096+4096 2000"));
    }
  }
}

TEST_F(Traces, CompressionIsFoundFromTheContentsAndDamageIsNamed) {
  std::string text;
  for (int i = 0; i < 9000; ++i) text += fmt::format("{} 0 {} 8 0\n", i, i * 7919 % 100'003);
  for (const char* program : {"gzip", "bzip2", "xz", "zstd"}) {
    const std::string packed = must(run_program({program, "-1c", input_file("plain", text)}));
    EXPECT_EQ(must(load(packed + packed))->counts.writes, 18'000U) << program;
    EXPECT_THAT(complaint_about(packed.substr(0, packed.size() - 3)),
                HasSubstr(std::string(program) + " data is cut short"));
  }
}

TEST_F(Traces, ABadLineIsNamedByItsNumber) {
  const std::string start = "version,time,op,size,lbn\r\n\r\n1,5,2a,512,8\r\n";
  EXPECT_THAT(complaint_about(start + "1,5,2a,-512,8"), HasSubstr("line 4: its size \"-512\""));
  EXPECT_THAT(complaint_about(start + "1,5,2a,512"), HasSubstr("line 4: it has 4 columns"));
  EXPECT_THAT(complaint_about(start + "1,5,zz,512,8"), HasSubstr("line 4: its op \"zz\""));
  EXPECT_THAT(complaint_about(start + "1,5,28,512,99999999999999999999"), HasSubstr("too large"));
  EXPECT_THAT(complaint_about(start + "#REF!,5,2a,512,8"), HasSubstr("line 4: its version"));
  EXPECT_THAT(complaint_about("1,5,2a;,512,8\n" + start), HasSubstr("line 1: "));
  EXPECT_THAT(complaint_about("1 0 8 8 0\n2 0 8 8 7\n"), HasSubstr("line 2: its type \"7\""));
  EXPECT_THAT(complaint_about("1,2,3\n"), HasSubstr("line 1: \"1,2,3\" is not a request"));
  EXPECT_THAT(complaint_about(std::string(100'000, 'x')), HasSubstr("not a line of text"));
  EXPECT_THAT(complaint_about("version,time,op,size,lbn\n"), HasSubstr("holds no requests"));
}

TEST_F(Traces, PackingKeepsRunsAndReuseAndKeepsDevicesApart) {
  EXPECT_THAT(requests_in("0 0 800000 8 0\n0 0 800008 8 0\n0 1 800000 8 0\n"
                          "0 0 16 8 1\n0 0 800007 2 1\n",
                          1, 0),
              ElementsAre("W 4096+4096", "W 8192+4096", "W 12288+4096", "R 0+4096", "R 4096+8192"));
}

TEST_F(Traces, PassesFollowEachOtherAtAMultipleOfThePace) {
  EXPECT_THAT(requests_in("0.0 0 0 8 0\n100.0 0 0 8 1\n", 2, 4),
              ElementsAre("W 0+4096 0", "R 0+4096 25", "W 0+4096 25", "R 0+4096 50"));
}

TEST_F(Traces, FlushesAreKeptAndDiscardsLeftOut) {
  const std::string text =
      "8,0 0 1 0.1 9 Q FWS [jbd2]\n8,0 0 2 0.2 9 Q FWFS 64 + 8 [jbd2]\n8,0 0 3 0.3 9 Q D 0 + 8 [a]";
  EXPECT_THAT(requests_in(text, 1, 0), ElementsAre("F 0+0", "F 0+0", "W 0+4096", "F 0+0"));
  EXPECT_EQ(must(load(text))->left_out, 1U);
}

TEST(AddressPacker, BoundsItsMemoryByKeepingTheSmallestGaps) {
  constexpr uint64_t kBlock = AddressPacker::kBlockBytes;
  AddressPacker packer(4);
  for (uint64_t i = 0; i < 100; ++i) packer.touch(0, i % 2 * kTiB + i / 2 * 2 * kBlock, kBlock);
  EXPECT_LE(packer.finish(), 2 * 99 * kBlock);
  EXPECT_EQ(packer.place_of(0, 2 * kBlock + 512), 2 * kBlock + 512);
  EXPECT_GT(packer.place_of(0, kTiB), packer.place_of(0, 98 * kBlock));
}

TEST_F(Traces, ATraceThatDoesNotFitWrapsRoundItsFileAndSaysSo) {
  const Workload workload = replay_workload(
      {.trace = must(load("0 0 0 4096 0\n0 0 9000 1 1\n")), .passes = 3, .room_bytes = 64 * kKiB});
  EXPECT_EQ(workload.label.variant, "scaled");
  build_dataset(workload);
  EXPECT_EQ(tree_bytes(directory_), 64 * kKiB);
  const Measurement measured = must(run_in_copy(workload));
  EXPECT_EQ(measured.operations, 6U);
  EXPECT_EQ(measured.bytes, 3 * (2 * kMiB + 512));
}

}  // namespace
}  // namespace barefs::bench
