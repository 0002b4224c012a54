import java.io.File;
import org.deckfour.xes.classification.XEventClassifier;
import org.deckfour.xes.in.XesXmlGZIPParser;
import org.deckfour.xes.in.XesXmlParser;
import org.deckfour.xes.model.XAttribute;
import org.deckfour.xes.model.XAttributeContinuous;
import org.deckfour.xes.model.XAttributeTimestamp;
import org.deckfour.xes.model.XEvent;
import org.deckfour.xes.model.XLog;
import org.deckfour.xes.model.XTrace;

/** Prints a line for each event that OpenXES reads: its class by the first classifier, and its attributes. */
public class ReadXes {
    static Object value(XAttribute attribute) {
        if (attribute instanceof XAttributeTimestamp time) return time.getValueMillis();
        if (attribute instanceof XAttributeContinuous number) return number.getValue();
        return attribute;
    }

    public static void main(String[] paths) throws Exception {
        XesXmlParser parser = paths[0].endsWith(".gz") ? new XesXmlGZIPParser() : new XesXmlParser();
        XLog log = parser.parse(new File(paths[0])).get(0);
        XEventClassifier classifier = log.getClassifiers().isEmpty() ? null : log.getClassifiers().get(0);
        for (XTrace trace : log) {
            for (XEvent event : trace) {
                StringBuilder line = new StringBuilder("event\tclass=");
                line.append(classifier == null ? "" : classifier.getClassIdentity(event));
                event.getAttributes().forEach((key, it) -> line.append("\t" + key + "=" + value(it)));
                System.out.println(line);
            }
        }
    }
}
