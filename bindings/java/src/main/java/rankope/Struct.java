package rankope;

import static java.lang.foreign.ValueLayout.ADDRESS;
import static java.lang.foreign.ValueLayout.JAVA_DOUBLE;
import static java.lang.foreign.ValueLayout.JAVA_INT;
import static java.lang.foreign.ValueLayout.JAVA_LONG;

import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.util.LinkedHashMap;
import java.util.Map;

/** One of the C structs that start with their size, in native memory. A test holds these layouts to rankope.h. */
record Struct(Layout layout, MemorySegment memory) {
    /** The offsets of a struct's fields on a 64-bit machine. Each is written with its bytes, unless those are 8. */
    static final class Layout {
        final String name;
        final Map<String, Long> offsets = new LinkedHashMap<>();
        final long size;

        private Layout(String name, String fields) {
            long end = 0;
            for (String field : ("size " + fields).split("\\s+")) {
                String[] parts = field.split(":");
                long bytes = parts.length > 1 ? Long.parseLong(parts[1]) : 8;
                long start = bytes == 4 ? end : (end + 7) & -8;
                offsets.put(parts[0], start);
                end = start + bytes;
            }
            this.name = name;
            size = (end + 7) & -8;
        }

        /** All zeros but its size. */
        Struct in(Arena arena) {
            return at(arena.allocate(size, 8));
        }

        Struct at(MemorySegment memory) {
            return new Struct(this, memory).set("size", size);
        }
    }

    static final Layout LOG = new Layout("rankope_log", """
        candidate_offsets:16 slot_offsets:16 shown:16 positions:16 clicks:16 items:16 distinct_items context:16
        context_width features:16 feature_width queries:16 clusters:16 keys:16 gaps:4 outcomes:16 outcome_width""");
    static final Layout POLICY = new Layout("rankope_policy", """
        kind:4 scores:16 temperature epsilon offsets:16 weights:16 rankings:16 probabilities:16 depth propensities:16
        prefix:16 chance top policies policy_count served:16 arms:16 shares:16""");
    static final Layout OPTIONS = new Layout("rankope_options", """
        error estimators:4 metric:4 metric_weights:16 weights:4 examination:4 clip confidence seed draws:4 window:4
        passes:4 folds:4 published:4 resumable:4 curve:16 label:16 model:16 predictions parallel_for parallel_user
        threads progress progress_user vector_unit:4 grid unchecked kept_features:16 shards shards_user anytime names:16""");
    static final Layout DIMENSIONS = new Layout("rankope_dimensions", """
        impressions candidates slots max_candidates max_slots max_position items context_width feature_width targets
        clustered:4 plackett_luce_logging:4 plackett_luce_target:4 empirical:4 outcomes segments weighted treatments""");
    static final Layout MODEL_INFO = new Layout("rankope_model_info", """
        bytes positions label_offset label_len fit:168 context_width feature_width""");
    static final Layout OVER_CONTROL = new Layout("rankope_over_control", """
        available:4 verdict:4 control:40 lift:40 relative_lift:40 measured:40 has_relative_lift:4 has_measured:4""");

    long offset(String field) {
        return layout.offsets.get(field);
    }

    Struct set(String field, long value) {
        memory.set(JAVA_LONG, offset(field), value);
        return this;
    }

    Struct setInt(String field, int value) {
        memory.set(JAVA_INT, offset(field), value);
        return this;
    }

    Struct setDouble(String field, double value) {
        memory.set(JAVA_DOUBLE, offset(field), value);
        return this;
    }

    /** Sets a span, whose elements have so many bytes. */
    Struct setSpan(String field, MemorySegment data, int bytes) {
        memory.set(ADDRESS, offset(field), data);
        memory.set(JAVA_LONG, offset(field) + 8, data.byteSize() / bytes);
        return this;
    }

    long get(String field) {
        return memory.get(JAVA_LONG, offset(field));
    }

    int getInt(String field) {
        return memory.get(JAVA_INT, offset(field));
    }
}
