# Builds, tests and installs Spry. Sources are found by name, so a new file needs no line here:
#   ctrl/, vm/ *.c      the programs          *.bpf.c    BPF, embedded as NAME.skel.h
#   tests/ *_test.c     a cmocka program      *_fuzz.c   a libFuzzer target
#   tests/ *_bench.c    a benchmark           other *.c  shared by those three

VERSION := 0.1.0
PREFIX ?= /usr/local
BUILD ?= build
GEN := build/gen

MAKEFLAGS += --no-builtin-rules --no-print-directory
ifeq ($(MAKELEVEL),0)
MAKEFLAGS += -j$(shell nproc)
endif
export PATH := $(PATH):/usr/sbin:/sbin

CLANG ?= clang
BPFTOOL ?= bpftool
# Debian's own Python, which sees Debian's pytest and scapy.
PYTHON ?= /usr/bin/python3
NEED := packaging/install-deps.sh

LIBRARIES := libbpf libelf libnl-3.0 libnl-route-3.0 libnl-genl-3.0 libnftnl jansson nettle libcap libpcap yaml-0.1
WARNINGS := -Wall -Wextra -Wno-unused-parameter -Wshadow -Wformat=2 -Wstrict-prototypes -Wmissing-prototypes -Wundef \
	-Wno-missing-field-initializers -Wvla -Wwrite-strings -Wimplicit-fallthrough $(if $(CI),-Werror)
HARDENING ?= -D_FORTIFY_SOURCE=2 -fstack-protector-strong -fstack-clash-protection
CFLAGS ?= -O2 -g
SOURCE_FLAGS := -std=gnu17 -D_GNU_SOURCE -DSPRY_VERSION='"$(VERSION)"' -iquote . -iquote ctrl \
	-iquote include -isystem $(GEN) -isystem /usr/include/libnl3
BPF_FLAGS := -target bpf -mcpu=v3 -std=gnu17 -O2 -g -iquote . -iquote include \
	-fdebug-prefix-map=$(CURDIR)=. -idirafter /usr/include/$(shell uname -m)-linux-gnu
LINK = $(CC) $(CFLAGS) $(LDFLAGS) -pie -pthread -Wl,-z,relro,-z,now,--as-needed
LDLIBS = $(shell pkg-config --libs $(LIBRARIES)) -lm
SANITIZERS := -O1 -g1 -fno-omit-frame-pointer -fsanitize=address,undefined -fno-sanitize-recover=all

C_FILES := $(sort $(shell find $(wildcard bpf ctrl include tests vm) -name '*.[ch]'))
BPF_SOURCES := $(filter %.bpf.c,$(C_FILES))
SOURCES := $(filter-out $(BPF_SOURCES),$(filter %.c,$(C_FILES)))
TEST_MAINS := $(filter %_test.c %_fuzz.c %_bench.c,$(SOURCES))
TEST_SUPPORT := $(filter-out $(TEST_MAINS),$(filter tests/%,$(SOURCES)))
LIBRARY_SOURCES := $(filter-out tests/% %/main.c,$(SOURCES))

objects = $(patsubst %.c,$(BUILD)/obj/%.o,$1)
programs = $(patsubst %.c,$(BUILD)/%,$(filter $1,$(TEST_MAINS)))
skeletons = $(patsubst %.bpf.c,$(GEN)/%.skel.h,$(notdir $1))
MAINS := $(wildcard ctrl/spryd/main.c ctrl/spryctl/main.c vm/main.c)
PROGRAMS := $(patsubst %/vm,%/sprylab,$(addprefix $(BUILD)/,$(notdir $(MAINS:/main.c=))))
UNIT_TESTS := $(call programs,%_test.c)
FUZZERS := $(call programs,%_fuzz.c)
BENCHMARKS := $(call programs,%_bench.c)

ifndef V
.SILENT:
endif
.SECONDARY:
.DELETE_ON_ERROR:
.PHONY: all demo test unit sanitize fuzz run-fuzzers system system-sanitize benchmarks bench \
	bench-vm soak test-vm lint tidy format install deb clean

# What `sudo make` builds stays the checkout owner's, so that a plain `make` can follow.
all: $(PROGRAMS)
	$(if $(SUDO_UID),chown -hR --reference=. build 2> /dev/null || true)

# ---- Building

vpath %.bpf.c $(sort $(dir $(BPF_SOURCES)))

$(GEN)/%.bpf.o: %.bpf.c
	mkdir -p $(@D)
	echo "  BPF   $<"
	$(CLANG) $(BPF_FLAGS) -Wall -Wextra $(if $(CI),-Werror) -MMD -MP -c $< -o $@
	llvm-strip -g $@

$(GEN)/%.skel.h: $(GEN)/%.bpf.o
	$(BPFTOOL) gen skeleton $< name $*_bpf > $@

$(call objects,$(filter-out tests/%,$(SOURCES))): | $(call skeletons,$(filter-out tests/%,$(BPF_SOURCES)))
$(call objects,$(filter tests/%,$(SOURCES))): | $(call skeletons,$(BPF_SOURCES))

# These are embedded by the assembler, which the dependency files do not see.
$(call objects,vm/qemu/image.c): vm/qemu/prepare.sh vm/qemu/init.sh

# One benchmark has DPDK as a peer. Without that, it says that it is skipped.
DPDK = $(shell pkg-config --silence-errors --cflags-only-I libdpdk)
$(call objects,tests/bench/dpdk_bench.c): private CPPFLAGS += $(DPDK:-I%=-isystem %)
$(call objects,tests/bench/dpdk_bench.c): $(wildcard /usr/include/dpdk/rte_fib.h)
$(BUILD)/tests/bench/dpdk_bench: private LDLIBS += $(if $(DPDK),-lrte_fib -lrte_eal)

$(BUILD)/obj/%.o: %.c
	mkdir -p $(@D)
	echo "  CC    $<"
	$(CC) $(SOURCE_FLAGS) $(WARNINGS) $(HARDENING) $(CPPFLAGS) $(CFLAGS) -fPIE -MD -MP -c $< -o $@

$(BUILD)/libspry.a: $(call objects,$(LIBRARY_SOURCES))
$(BUILD)/libtest.a: $(call objects,$(TEST_SUPPORT))
$(BUILD)/%.a:
	rm -f $@
	$(AR) qcsT $@ $^

$(BUILD)/spryd: $(call objects,ctrl/spryd/main.c) $(BUILD)/libspry.a
$(BUILD)/spryctl: $(call objects,ctrl/spryctl/main.c) $(BUILD)/libspry.a
$(BUILD)/sprylab: $(call objects,vm/main.c) $(BUILD)/libspry.a
$(PROGRAMS):
	echo "  LINK  $@"
	$(LINK) $^ $(LDLIBS) -o $@

$(BUILD)/tests/%: $(BUILD)/obj/tests/%.o $(BUILD)/libtest.a $(BUILD)/libspry.a
	mkdir -p $(@D)
	$(LINK) $^ $(LDLIBS) -lcmocka -o $@

-include $(patsubst %.o,%.d,$(call objects,$(SOURCES))) $(wildcard $(GEN)/*.d)

clean:
	rm -rf build

# ---- Running

demo:
	$(NEED) build demo
	$(MAKE) all
	examples/demo.sh

test:
	$(NEED) build demo test
	$(MAKE) all unit
	$(MAKE) sanitize
	$(MAKE) fuzz
	$(MAKE) system

# ONLY=word runs just the cmocka programs, fuzzers or system tests with that word in their path.
chosen = $(if $(ONLY),$(foreach path,$1,$(if $(strip $(foreach word,$(ONLY),$(findstring $(word),$(path)))),$(path))),$1)

unit: $(addsuffix .run,$(call chosen,$(UNIT_TESTS)))

%_test.run: %_test
	$< > $<.log 2>&1; status=$$?; cat $<.log; exit $$status

sanitize:
	$(MAKE) BUILD=build/sanitize CFLAGS='$(SANITIZERS)' HARDENING= unit

FUZZ_SECONDS ?= 3
FUZZ_COVERAGE := -fsanitize=fuzzer-no-link -fsanitize-coverage-ignorelist=tests/fuzz/unguided.txt
fuzz:
	$(MAKE) BUILD=build/fuzz CC=$(CLANG) CFLAGS='$(SANITIZERS) $(FUZZ_COVERAGE)' \
		LDFLAGS=-fsanitize=fuzzer HARDENING= run-fuzzers

run-fuzzers: $(addsuffix .run,$(call chosen,$(FUZZERS)))

# The entropic schedule, and the symbolizer that names new functions, would take much of the time.
%_fuzz.run: %_fuzz
	mkdir -p $<.corpus
	SPRY_FUZZ_SEEDS=$<.corpus $< -max_total_time=$(FUZZ_SECONDS) -timeout=20 -entropic=0 \
		-print_funcs=0 -artifact_prefix=$<. $<.corpus > $<.log 2>&1 || { tail -60 $<.log; exit 1; }
	echo "  FUZZ  $(notdir $<): $$(tail -1 $<.log)"

# The tests mostly wait for protocol timers, so more of them run at once than there are cores.
# Those that depend on timing run first, one at a time. pytest exits with 5 when none is chosen.
SYSTEM_JOBS ?= $(shell n=$$((4 * $$(nproc))); echo $$((n < 16 ? n : 16)))
PYTEST = SPRY_BUILD=$(BUILD) $(PYTHON) -m pytest -c tests/pytest.ini tests/system \
	-k '($(or $(ONLY),test)) $(if $(WITHOUT),and not ($(WITHOUT)))'
system: all
	$(PYTEST) -m alone; alone=$$?; \
	$(PYTEST) -m 'not alone' -n $(SYSTEM_JOBS) --dist loadgroup; \
	case $$alone$$? in 00 | 05 | 50) ;; *) exit 1 ;; esac

# Left out are the tests of guests and of the package, and one that would need gigabytes.
# Only with the static run-time libraries does GCC's UBSan write its reports where it is told to.
system-sanitize:
	$(MAKE) BUILD=build/sanitize CFLAGS='$(SANITIZERS)' HARDENING= system \
		LDFLAGS='-static-libasan -static-libubsan' WITHOUT='guest or test_package or test_lab_isp'
	$(MAKE) BUILD=build/tsan CFLAGS='-O1 -g1 -fsanitize=thread' HARDENING= system \
		ONLY='$(or $(TSAN_ONLY),bfd)' WITHOUT=guest

benchmarks: all $(BENCHMARKS)

bench:
	$(NEED) build demo test bench
	$(MAKE) benchmarks
	$(PYTHON) -B tests/bench/run.py $(if $(ROUTES),--routes '$(ROUTES)') $(ONLY)

bench-vm:
	$(NEED) build demo qemu bench
	$(MAKE) all
	tests/bench/vm.sh

# Too slow for `make test`: the folders tests/soak and tests/vm.
soak test-vm:
	$(NEED) build demo test
	$(MAKE) all
	$(PYTHON) -m pytest -c tests/pytest.ini -s tests/$(@:test-%=%) $(if $(ONLY),-k '$(ONLY)')

# ---- Installing

install:
	$(NEED) build install $(if $(DESTDIR),,demo)
	$(MAKE) all
	packaging/install.sh $(VERSION) '$(PREFIX)' '$(DESTDIR)'

deb:
	$(NEED) build install deb
	$(MAKE) all
	packaging/deb/build.sh $(VERSION)

# ---- Style

lint:
	$(NEED) build lint
	clang-format --dry-run --Werror $(C_FILES)
	$(PYTHON) -m flake8 --max-line-length 100 tests
	shellcheck .ci/run packaging/deb/p* \
		$(shell find $(wildcard examples packaging tests vm) -name '*.sh' -o -name '*.bash')
	$(MAKE) tidy

tidy: $(patsubst %,build/tidy/%.ok,$(call chosen,$(SOURCES) $(BPF_SOURCES)))

build/tidy/%.bpf.c.ok: %.bpf.c $(call skeletons,$(BPF_SOURCES)) .clang-tidy
	clang-tidy --quiet --checks=-performance-no-int-to-ptr $< -- $(BPF_FLAGS) 2> /dev/null
	mkdir -p $(@D) && touch $@

# Depending on the object makes a changed header count.
build/tidy/%.c.ok: %.c $(BUILD)/obj/%.o .clang-tidy
	clang-tidy --quiet $< -- $(SOURCE_FLAGS) 2> /dev/null
	mkdir -p $(@D) && touch $@

format:
	clang-format -i $(C_FILES)
