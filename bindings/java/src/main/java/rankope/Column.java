package rankope;

import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;

/** One feature column of a model, which an {@link Impression} of that model sets. Threads may share it. */
public final class Column {
    final Model model;
    final MemorySegment code;

    Column(Model model, MemorySegment code) {
        this.model = model;
        this.code = code;
    }

    /** Says whether it describes the impression, and not a candidate. */
    public boolean isContext() {
        return code.get(ValueLayout.JAVA_INT, 0) != 0;
    }
}
